//! The texts that were read, and places in them.

/// One of the texts in [`Sources`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct SourceId(u32);

/// A range of bytes in one text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub source: SourceId,
    pub start: u32,
    pub end: u32,
}

/// A piece of a text, such as a cell of a table.
#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub text: String,
    pub span: Span,
}

impl Word {
    /// A spreadsheet may save 3 as `3.0` or `3,00`. It means 3000 by `3,000`, or by `3.000`, so those are neither.
    pub fn integer(&self) -> Option<i64> {
        let (whole, fraction) = self.text.split_once(['.', ',']).unwrap_or((&self.text, ""));
        whole.parse().ok().filter(|_| fraction.len() != 3 && fraction.bytes().all(|digit| digit == b'0'))
    }
}

/// A span as a reader counts: lines and characters from 1.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Place<'a> {
    pub file: &'a str,
    pub line: usize,
    pub column: usize,
    pub line_text: &'a str,
    /// How many characters of this line the span covers.
    pub width: usize,
}

struct Source {
    name: String,
    text: String,
}

/// Every text of one run: the model, the property file and the properties on the command line.
#[derive(Default)]
pub(crate) struct Sources(Vec<Source>);

impl Sources {
    /// Adds a text whose lines end in `\n`.
    pub fn add(&mut self, name: String, text: String) -> SourceId {
        self.0.push(Source { name, text });
        SourceId(self.0.len() as u32 - 1)
    }

    pub fn text(&self, source: SourceId) -> &str {
        &self.0[source.0 as usize].text
    }

    pub fn place(&self, span: Span) -> Place<'_> {
        let Source { name, text } = &self.0[span.source.0 as usize];
        let start = text.floor_char_boundary(span.start as usize);
        let line_start = text[..start].rfind('\n').map_or(0, |newline| newline + 1);
        let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
        let end = text.floor_char_boundary(span.end as usize).clamp(start, line_end);
        Place {
            file: name,
            line: text[..start].matches('\n').count() + 1,
            column: text[line_start..start].chars().count() + 1,
            line_text: &text[line_start..line_end],
            width: text[start..end].chars().count(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters_and_widths_stop_at_the_line_end() {
        let mut sources = Sources::default();
        let source = sources.add("m".into(), "a\néé bc\nd".into());
        let place = sources.place(Span { source, start: 7, end: 11 });
        assert_eq!(place, Place { file: "m", line: 2, column: 4, line_text: "éé bc", width: 2 });
    }
}
