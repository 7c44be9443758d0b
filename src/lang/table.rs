//! Tables as spreadsheets save them: with any separator, empty rows, and a title above the header.

use crate::model::error::{Error, Result};
use crate::model::source::{SourceId, Sources, Span, Word};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// A header that comes later than this is not looked for.
const LONGEST_TITLE: usize = 50;

pub(crate) struct Table {
    pub header: Vec<Word>,
    /// Each is as long as the header.
    pub rows: Vec<Vec<Word>>,
}

impl Table {
    /// The table under the first row that passes for its header, or `None` if no row does. Cells are trimmed.
    pub fn read(sources: &Sources, source: SourceId, is_header: impl Fn(&[Word]) -> bool) -> Result<Option<Self>> {
        let text = sources.text(source);
        let has_header =
            |separator: &u8| records(text, source, *separator).take(LONGEST_TITLE).any(|row| is_header(&row));
        let Some(separator) = SEPARATORS.into_iter().find(has_header) else { return Ok(None) };
        let mut rows = records(text, source, separator).skip_while(|row| !is_header(row));
        let mut header = rows.next().unwrap_or_default();
        header.truncate(header.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |last| last + 1));
        let is_repeated = |row: &Vec<Word>| row.iter().map(|cell| &cell.text).eq(header.iter().map(|cell| &cell.text));
        let fit = |mut row: Vec<Word>| {
            if let Some(extra) = row.iter().skip(header.len()).find(|cell| !cell.text.is_empty()) {
                return Err(Error::new(extra.span, format!("the header has only {} columns", header.len())));
            }
            let end = row[row.len() - 1].span;
            row.resize(header.len(), Word { text: String::new(), span: Span { start: end.end, ..end } });
            Ok(row)
        };
        let rows = rows.filter(|row| !is_repeated(row)).map(fit).collect::<Result<_>>()?;
        Ok(Some(Self { header, rows }))
    }
}

/// The last column with this name, in any letter case.
pub(crate) fn column(header: &[Word], name: &str) -> Option<usize> {
    header.iter().rposition(|cell| cell.text.eq_ignore_ascii_case(name))
}

/// The rows that are neither empty nor comments.
fn records(text: &str, source: SourceId, separator: u8) -> impl Iterator<Item = Vec<Word>> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).comment(Some(b'#'));
    let mut reader = builder.from_reader(text.as_bytes());
    let mut record = csv::StringRecord::new();
    let rows = std::iter::from_fn(move || {
        // Text in memory with rows of any length cannot fail to be read.
        reader.read_record(&mut record).ok().filter(|has_row| *has_row)?;
        let (mut at, end) = (record.position()?.byte() as usize, reader.position().byte() as usize);
        at = end - text[at..end].trim_start_matches('\n').len();
        let locate = |cell: &str| {
            // An apostrophe is how a spreadsheet marks text.
            let cell = cell.trim().trim_start_matches('\'').trim_matches('"');
            let start = text[at..end].find(cell).map_or(at, |offset| at + offset);
            at = if text[start..end].starts_with(cell) { start + cell.len() } else { start };
            Word { text: cell.into(), span: Span { source, start: start as u32, end: at as u32 } }
        };
        Some(record.iter().map(locate).collect::<Vec<_>>())
    });
    rows.filter(|row| row.iter().any(|cell| !cell.text.is_empty()))
}
