//! From text to syntax. A property file is cut into entries first and each is parsed alone, so that one
//! which cannot be read keeps its position and harms no other.

use lalrpop_util::{ParseError, lalrpop_mod};

use super::context::{join_parts, mark_bounds, mark_keywords};
use super::lexer::{Input, Lexeme, Token, tokenise};
use super::syntax::{Entry, Model, Properties, Property};
use super::syntax_error;
use crate::model::error::{Error, Result};
use crate::model::source::{SourceId, Sources};

lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
    grammar,
    "/prism.rs"
);

type Stream<'a> = &'a mut dyn Iterator<Item = (u32, Token, u32)>;

pub(crate) fn parse_model(sources: &Sources, source: SourceId) -> Result<Model> {
    let input = Input::new(sources, source);
    let lexemes = mark_keywords(input, &tokenise(input.text));
    let model = parse(input, &lexemes, |tokens| grammar::ModelParser::new().parse(input, tokens))?;
    if model.modules.is_empty() {
        let hint = "a model needs at least one `module ... endmodule`";
        return Err(Error::new(input.span(0, 0), "this file has no module").with_hint(hint));
    }
    model.distributions()?;
    Ok(model)
}

impl Properties {
    /// Adds what a text holds. Only a faulty declaration is an error here.
    pub fn read(&mut self, sources: &Sources, source: SourceId) -> Result<()> {
        let input = Input::new(sources, source);
        for entry in split_entries(&mark_keywords(input, &join_parts(input, tokenise(input.text)))) {
            let (name, lexemes) = match entry {
                [name, colon, _, ..] if (name.token, colon.token) == (Token::Quoted, Token::Colon) => {
                    (Some(input.name(name.start, name.end)), &entry[2..])
                }
                _ => (None, entry),
            };
            let body = match parse(input, lexemes, |tokens| grammar::EntryParser::new().parse(input, tokens)) {
                Ok(Entry::Constant(constant)) => {
                    self.constants.push(constant);
                    continue;
                }
                Ok(Entry::Label(label)) => {
                    self.labels.push(label);
                    continue;
                }
                Err(_) if entry[0].token == Token::Formula => {
                    let span = input.span(entry[0].start, entry[0].end);
                    let error = Error::new(span, "a formula cannot be defined among properties");
                    return Err(error.with_hint("move it to the model; its formulas can be used here"));
                }
                Err(error) if entry[0].token.starts_declaration() => return Err(error),
                Err(error) => Err(error),
                Ok(Entry::Property(body)) => Ok(body),
            };
            self.list.push(Property { name, text: on_one_line(input, lexemes), body });
        }
        Ok(())
    }
}

fn parse<T>(
    input: Input,
    lexemes: &[Lexeme],
    parser: impl FnOnce(Stream) -> std::result::Result<T, ParseError<u32, Token, &'static str>>,
) -> Result<T> {
    let lexemes = mark_bounds(input, lexemes);
    parser(&mut lexemes.iter().map(|lexeme| (lexeme.start, lexeme.token, lexeme.end)))
        .map_err(|error| syntax_error::explain(input, &lexemes, error))
}

/// An entry ends at `;`, before a declaration, or where outside all brackets an operand follows an operand.
fn split_entries(lexemes: &[Lexeme]) -> Vec<&[Lexeme]> {
    let mut entries = Vec::new();
    for mut rest in lexemes.split(|lexeme| lexeme.token == Token::Semicolon) {
        while !rest.is_empty() {
            let (entry, after) = rest.split_at(entry_length(rest));
            entries.push(entry);
            rest = after;
        }
    }
    entries
}

fn entry_length(lexemes: &[Lexeme]) -> usize {
    let mut depth = 0usize;
    for (index, pair) in lexemes.windows(2).enumerate() {
        let (last, next) = (pair[0].token, pair[1].token);
        depth = (depth + usize::from(last.opens())).saturating_sub(usize::from(last.closes()));
        let is_call = (last, next) == (Token::Name, Token::OpenRound);
        if depth == 0 && last.ends_operand() && !is_call && (next.starts_operand() || next.starts_declaration()) {
            return index + 1;
        }
    }
    lexemes.len()
}

fn on_one_line(input: Input, lexemes: &[Lexeme]) -> String {
    let (mut line, mut written_to) = (String::new(), 0);
    for lexeme in lexemes {
        if lexeme.start > written_to && !line.is_empty() {
            line.push(' ');
        }
        // The two tokens of `Pmin` cover the same text.
        line.push_str(input.slice(lexeme.start.max(written_to), lexeme.end));
        written_to = lexeme.end;
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Vec<(String, bool)> {
        let (mut sources, mut properties) = (Sources::default(), Properties::default());
        let source = sources.add("test".into(), text.into());
        properties.read(&sources, source).unwrap();
        properties.list.into_iter().map(|property| (property.text, property.body.is_ok())).collect()
    }

    #[test]
    fn only_semicolons_and_adjacent_operands_separate() {
        let texts: Vec<_> = read("\"a\": 1 // one\n-2;; x\n(1) R=?[S] const k; Pmin=?[X a] \"b\": \"a\"");
        let texts: Vec<_> = texts.iter().map(|(text, _)| text).collect();
        assert_eq!(texts, ["1 -2", "x (1)", "R=?[S]", "Pmin=?[X a]", "\"a\""]);
    }

    #[test]
    fn a_faulty_property_keeps_its_position() {
        let parsed: Vec<_> = read("P=? [ F ]; P=? [ F # ] 1+2").into_iter().map(|(_, parsed)| parsed).collect();
        assert_eq!(parsed, [false, false, true]);
    }

    #[test]
    fn a_bound_takes_all_it_can() {
        let good = ["F<=K-1 s=1", "F<=T (x=1)", "F<=min(a,b) c", "F<=2 (c)", "F<=floor (c)", "a U[1,2] b", "F<=1 !a"];
        let more = ["a R R>1 [F b]", "a R<=2 R>1 [F b]", "F{\"c\"}<=B a", "F^{rew{\"c\"}<=B} a", "X a U b"];
        for path in good.into_iter().chain(more) {
            assert!(read(&format!("P=? [ {path} ]"))[0].1, "{path}");
        }
        for path in ["F<=K -x=-1", "!F a", "F a & F b", "a => F b", "a U b U c", "a = !b"] {
            assert!(!read(&format!("P=? [ {path} ]"))[0].1, "{path}");
        }
    }
}
