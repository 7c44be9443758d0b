//! Counts from a table with the columns `parameter` and `count`.

use super::distribution::Distribution;
use crate::lang::literal;
use crate::lang::spelling::unknown;
use crate::lang::table::{Table, column};
use crate::model::error::{Error, Result};
use crate::model::source::{SourceId, Sources, Span, Word};

/// Replaces all the counts. Each outcome needs exactly one row.
pub(crate) fn read_counts(distributions: &mut [Distribution], sources: &Sources, source: SourceId) -> Result<()> {
    let columns = |header: &[Word]| Some([column(header, "parameter")?, column(header, "count")?]);
    let table = Table::read(sources, source, |row| columns(row).is_some())?;
    let Some((table, [names, counts])) = table.and_then(|table| columns(&table.header).map(|columns| (table, columns)))
    else {
        let error = Error::new(Span { source, start: 0, end: 0 }, "the observations need the header `parameter,count`");
        return Err(error.with_hint("a log of states or transitions is read by `--log`"));
    };
    let mut rows: Vec<Vec<Option<Span>>> = distributions.iter().map(|known| vec![None; known.outcomes.len()]).collect();
    for row in &table.rows {
        let (name, count) = (&row[names], &row[counts]);
        let (distribution, outcome) = find(distributions, name)?;
        if let Some(first) = rows[distribution][outcome].replace(name.span) {
            let message = format!("`{}` already has a count, in line {}", name.text, sources.place(first).line);
            return Err(Error::new(name.span, message).with_hint("add the two up"));
        }
        let refuse = |fault| Error::new(count.span, format!("`{}`: {fault}", name.text));
        distributions[distribution].counts[outcome] = read_count(&count.text).map_err(refuse)?;
    }
    for (distribution, rows) in distributions.iter().zip(&rows) {
        if let Some(outcome) = rows.iter().position(Option::is_none) {
            let nearest = rows.iter().flatten().last().copied().unwrap_or(table.header[names].span);
            let error = Error::new(nearest, format!("the count of `{}` is missing", distribution.outcomes[outcome]));
            return Err(error.with_hint("every outcome needs a row, with 0 if it was never seen"));
        }
    }
    Ok(())
}

/// A count as a spreadsheet may show it, with its thousands set apart.
pub(super) fn read_count(text: &str) -> std::result::Result<u64, String> {
    let is_grouped_by = |mark: char| {
        let mut groups = text.split(mark);
        let is_digits = |group: &str| group.bytes().all(|digit| digit.is_ascii_digit());
        let leads = groups
            .next()
            .is_some_and(|first| (1..=3).contains(&first.len()) && is_digits(first) && !first.starts_with('0'));
        leads && text.contains(mark) && groups.all(|group| group.len() == 3 && is_digits(group))
    };
    match [',', '.', ' ', '\'', '\u{202f}'].into_iter().find(|&mark| is_grouped_by(mark)) {
        Some(mark @ (',' | '.')) if text.len() <= 7 && text.ends_with("000") => Err(format!(
            "the count `{text}` may mean {} or {}: write it with digits only",
            &text[..text.len() - 4],
            text.replace(mark, "")
        )),
        // With a point, one group is as likely a fraction.
        Some(mark) if mark != '.' || text.len() > 7 => literal::count(&text.replace(mark, "")),
        _ => literal::count(text).or_else(|fault| literal::count(&text.replacen(',', ".", 1)).map_err(|_| fault)),
    }
}

/// An outcome goes by its own name, or by its distribution's name and its number.
fn find(distributions: &[Distribution], name: &Word) -> Result<(usize, usize)> {
    let wanted = name.text.replace([' ', '(', ')'], "");
    let places = || {
        distributions
            .iter()
            .enumerate()
            .flat_map(|(at, known)| (0..known.outcomes.len()).map(move |outcome| (at, outcome)))
    };
    let own = |&(at, outcome): &(usize, usize)| distributions[at].outcomes[outcome] == wanted;
    let numbered = |&(at, outcome): &(usize, usize)| {
        let Distribution { name, outcomes, .. } = &distributions[at];
        let stem = if outcomes.len() == 2 { name.strip_suffix('1') } else { None };
        [Some(&**name), stem].into_iter().flatten().any(|stem| format!("{stem}{}", outcome + 1) == wanted)
    };
    places().find(own).or_else(|| places().find(numbered)).ok_or_else(|| match name.text.is_empty() {
        true => Error::new(name.span, "this row names no parameter"),
        false => unknown(
            "parameter",
            &name.text,
            name.span,
            distributions.iter().flat_map(|known| &known.outcomes).map(String::as_str),
        ),
    })
}
