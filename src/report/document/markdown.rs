//! Markdown with pipe tables, TeX formulas, and pictures inside the file.

use super::{Block, Document};
use crate::algebra::Notation;
use crate::report::diagnostic::printable;
use crate::report::figure::svg;

pub(super) fn write(document: &Document) -> String {
    let blocks: String = document.blocks.iter().map(|part| format!("\n{}\n", block(part))).collect();
    format!("# {}\n{blocks}", escaped(&document.title))
}

fn escaped(text: &str) -> String {
    let escape = |letter| if r"\`*_[]<>|#$&~!".contains(letter) { format!(r"\{letter}") } else { String::from(letter) };
    printable(text).chars().map(escape).collect()
}

fn block(block: &Block) -> String {
    match block {
        Block::Heading(text) => format!("## {}", escaped(text)),
        Block::Paragraph(text) => escaped(text),
        Block::Code(text) => format!("    {}", printable(text)),
        Block::Table(rows) => {
            let line = |cells: &Vec<String>| {
                format!("| {} |", cells.iter().map(|cell| escaped(cell)).collect::<Vec<_>>().join(" | "))
            };
            let mut lines: Vec<_> = rows.iter().map(line).collect();
            lines.insert(1, "|---".repeat(rows[0].len()) + "|");
            lines.join("\n")
        }
        Block::Formula(formula, names) => format!("$$\n{}\n$$", formula.written(Notation::Latex, names)),
        Block::Figure(figure) => {
            let encode = |byte: u8| match byte.is_ascii_alphanumeric() || b"-.,/:=".contains(&byte) {
                true => char::from(byte).to_string(),
                false => format!("%{byte:02X}"),
            };
            format!(
                "![{}](data:image/svg+xml,{})",
                escaped(&figure.title),
                svg(&[figure]).bytes().map(encode).collect::<String>()
            )
        }
    }
}
