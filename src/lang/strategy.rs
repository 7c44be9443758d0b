//! Reads a saved or edited strategy: text, CSV or JSON, told apart by content.

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json};

use super::table::{Table, column};
use crate::model::error::{Error, Result};
use crate::model::source::{SourceId, Sources, Span, Word};
use crate::model::strategy::{FORMAT_VERSION, Rule, Rules};

pub(crate) fn read_strategy(sources: &Sources, source: SourceId) -> Result<Rules> {
    let file = File { text: sources.text(source), source };
    let span = file.span(&file.text[..0]);
    let is_header =
        |row: &[Word]| row.len() > 1 && ["action", "commands"].iter().any(|name| column(row, name).is_some());
    if let Some(start) =
        [") from time ", ",from_time,", ";from_time;", "\"from_time\""].iter().find_map(|mark| file.text.find(mark))
    {
        return Err(Error::new(
            file.span(&file.text[start + 1..start + 11]),
            "a strategy that changes with time cannot be read back",
        ));
    }
    let list = if file.text.trim_start().starts_with('{') {
        file.json()?
    } else if file.text.lines().any(|line| line.starts_with("digraph")) {
        return Err(Error::new(span, "a drawing of a strategy cannot be read back")
            .with_hint("save the strategy as .txt, .csv or .json"));
    } else if let Some(table) = Table::read(sources, source, is_header)? {
        from_table(&table)?
    } else {
        file.text.lines().filter_map(|line| file.line(line).transpose()).collect::<Result<_>>()?
    };
    if list.is_empty() { Err(Error::new(span, "the strategy has no rule")) } else { Ok(Rules { list, span }) }
}

struct File<'a> {
    text: &'a str,
    source: SourceId,
}

#[derive(Deserialize)]
struct Document<'a> {
    #[serde(borrow)]
    version: Option<&'a RawValue>,
    #[serde(borrow)]
    decisions: Vec<&'a RawValue>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Decision {
    state: Map<String, Json>,
    action: Option<String>,
    #[serde(default)]
    commands: Vec<String>,
    memory: Option<u64>,
    next_memory: Option<u64>,
}

impl File<'_> {
    /// `part` must be a slice of the text.
    fn span(&self, part: &str) -> Span {
        let start = (part.as_ptr() as usize - self.text.as_ptr() as usize) as u32;
        Span { source: self.source, start, end: start + part.len() as u32 }
    }

    fn word(&self, part: &str) -> Word {
        Word { text: part.trim().into(), span: self.span(part.trim()) }
    }

    /// `(x=1, up=true) @0 -> [send] sender.2 @1`
    fn line(&self, line: &str) -> Result<Option<Rule>> {
        let line = line.trim();
        if let Some(version) = line.strip_prefix("# oddsmith strategy, version") {
            check_version(&self.word(version))?;
        }
        let line = line.split('#').next().and_then(|line| line.split("//").next()).unwrap_or(line).trim();
        if line.is_empty() {
            return Ok(None);
        }
        let refuse = |part: &str, expected: &str| {
            Error::new(self.span(part.trim()), format!("expected {expected}"))
                .with_hint("a rule reads `(x=1, up=true) -> [send] sender.2`")
        };
        let (state, choice) = line.split_once("->").ok_or_else(|| refuse(line, "a state, `->` and a choice"))?;
        let [(state, memory), (choice, next_memory)] = [state, choice.trim_end_matches(';')].map(|side| {
            side.rsplit_once('@').map_or((side.trim(), None), |(rest, memory)| (rest.trim(), Some(memory)))
        });
        let state = state.strip_prefix('(').and_then(|state| state.strip_suffix(')')).unwrap_or(state);
        let setting = |setting: &str| match setting.rsplit_once('=') {
            Some((name, value)) => Ok((self.word(name), self.word(value))),
            None => Err(refuse(setting, "a variable, `=` and a value")),
        };
        let (action, commands) = match choice.strip_prefix('[') {
            Some(rest) => {
                rest.rsplit_once(']').map(|(action, rest)| (Some(action), rest)).ok_or_else(|| refuse(choice, "`]`"))?
            }
            None if choice.contains('.') => (None, choice),
            None if choice.is_empty() => return Err(refuse(line, "a choice after `->`")),
            None => (Some(choice), ""),
        };
        let count = |memory: Option<&str>| memory.map(|memory| whole_number(&self.word(memory))).transpose();
        Ok(Some(Rule {
            state: state
                .split([',', '&'])
                .filter(|part| !part.trim().is_empty())
                .map(setting)
                .collect::<Result<_>>()?,
            action: action.map(|action| action.trim().into()),
            commands: commands.split_whitespace().map(String::from).collect(),
            memory: count(memory)?,
            next_memory: count(next_memory)?,
            span: self.span(line),
        }))
    }

    fn json(&self) -> Result<Vec<Rule>> {
        let document: Document = self.parse(self.text)?;
        document.version.iter().try_for_each(|version| check_version(&self.word(version.get())))?;
        let rule = |written: &&RawValue| {
            let (Decision { state, action, commands, memory, next_memory }, span) =
                (self.parse(written.get())?, self.span(written.get()));
            let setting = |(name, value): (String, Json)| {
                let value = value.as_str().map_or_else(|| value.to_string(), String::from);
                (Word { text: name, span }, Word { text: value, span })
            };
            Ok(Rule { state: state.into_iter().map(setting).collect(), action, commands, memory, next_memory, span })
        };
        document.decisions.iter().map(rule).collect()
    }

    fn parse<'a, T: Deserialize<'a>>(&self, part: &'a str) -> Result<T> {
        serde_json::from_str(part).map_err(|error| {
            let line = part.lines().nth(error.line().saturating_sub(1)).unwrap_or(&part[part.len()..]);
            let place = &line[line.floor_char_boundary(error.column().saturating_sub(1))..];
            let message = error.to_string();
            Error::new(self.span(&place[..0]), message.split(" at line ").next().unwrap_or_default())
        })
    }
}

fn from_table(Table { header, rows }: &Table) -> Result<Vec<Rule>> {
    // A variable may be called `memory` too. The strategy's own columns come after the variables.
    let first_own = ["action", "commands"].iter().filter_map(|name| column(header, name)).min().unwrap_or(0);
    // In another order, they are known by the company that they keep.
    let is_vouched_for =
        |name: &str| column(header, if name == "version" { "commands" } else { "next_memory" }).is_some();
    let own @ [action, commands, memory, next_memory, version] =
        ["action", "commands", "memory", "next_memory", "version"]
            .map(|name| column(header, name).filter(|&place| place >= first_own || is_vouched_for(name)));
    let rule = |row: &Vec<Word>| {
        let cell = |place: Option<usize>| place.map(|place| &row[place]).filter(|cell| !cell.text.is_empty());
        cell(version).into_iter().try_for_each(check_version)?;
        let variables = (0..header.len()).filter(|&place| {
            !own.contains(&Some(place)) && !header[place].text.is_empty() && cell(Some(place)).is_some()
        });
        let commands: Vec<_> =
            cell(commands).iter().flat_map(|cell| cell.text.split_whitespace()).map(String::from).collect();
        let action = cell(action).map(|cell| cell.text.trim_matches(['[', ']']).to_owned());
        Ok(Rule {
            state: variables.map(|place| (header[place].clone(), row[place].clone())).collect(),
            action: action.or_else(|| commands.is_empty().then(String::new)),
            commands,
            memory: cell(memory).map(whole_number).transpose()?,
            next_memory: cell(next_memory).map(whole_number).transpose()?,
            span: Span { end: row[row.len() - 1].span.end, ..row[0].span },
        })
    };
    rows.iter().map(rule).collect()
}

fn whole_number(word: &Word) -> Result<u64> {
    let number = word.integer().and_then(|number| number.try_into().ok());
    number.ok_or_else(|| Error::new(word.span, format!("expected a whole number, but found `{}`", word.text)))
}

fn check_version(version: &Word) -> Result<()> {
    if whole_number(version)? <= FORMAT_VERSION.into() {
        return Ok(());
    }
    let message = format!("this strategy has version {}, and the latest known is {FORMAT_VERSION}", version.text);
    Err(Error::new(version.span, message).with_hint("a newer oddsmith wrote it"))
}
