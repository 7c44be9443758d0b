//! Reads the files that the command line names, and works out what is asked.

use std::path::Path;

use super::args::{Check, Command};
use super::constants::Sweep;
use super::exports::{ExportOptions, Exports};
use crate::check::Options;
use crate::lang::prism::{Model, Properties, Property, parse_model};
use crate::lang::spelling::{suggestion, unknown};
use crate::lang::strategy::read_strategy;
use crate::lang::text;
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::source::{SourceId, Sources};
use crate::model::strategy::Rules;

pub(super) struct Job {
    pub model: Model,
    pub properties: Properties,
    /// Positions among the properties, in the order asked. `build` asks for none.
    pub asked: Vec<usize>,
    pub sweep: Sweep,
    pub options: Options,
    /// The strategy that makes the choices.
    pub under: Option<Rules>,
    pub exports: Exports,
    pub warnings: Vec<Diagnostic>,
}

impl Job {
    pub fn read(command: &Command, sources: &mut Sources) -> Result<Self> {
        let source = read_file(&command.common().model, sources)?;
        let model = parse_model(sources, source)?;
        let (mut properties, asked) = match command {
            Command::Check(check) => read_properties(check, sources)?,
            Command::Build(_) => Default::default(),
        };
        let declared: Vec<_> = model.constants.iter().chain(&properties.constants).collect();
        let mut warnings = Vec::new();
        let sweep = Sweep::parse(&command.common().constants, &declared, &mut warnings)?;
        let (wishes, property_file) = match command {
            Command::Check(check) => (&check.exports, check.property_file.as_ref()),
            Command::Build(_) => (&ExportOptions::default(), None),
        };
        let under = wishes.under.as_ref().map(|path| read_file(path, sources)).transpose()?;
        let under = under.map(|source| read_strategy(sources, source)).transpose()?;
        properties.has_fixed_choices = under.is_some();
        let inputs = [Some(&command.common().model), property_file, wishes.under.as_ref()];
        let exports =
            Exports::new(wishes, &inputs.into_iter().flatten().map(|path| path.as_path()).collect::<Vec<_>>())?;
        Ok(Self { model, properties, asked, sweep, options: command.options(), under, exports, warnings })
    }
}

fn read_properties(check: &Check, sources: &mut Sources) -> Result<(Properties, Vec<usize>)> {
    let mut properties = Properties::default();
    if let Some(path) = &check.property_file {
        let source = read_file(path, sources)?;
        properties.read(sources, source)?;
    }
    let in_file = properties.list.len();
    let mut asked = check.only.iter().map(|name| select(name, &properties.list)).collect::<Result<Vec<_>>>()?;
    for (index, property) in check.properties.iter().enumerate() {
        let source = sources.add(format!("<property {}>", index + 1), text::normalise(property));
        properties.read(sources, source)?;
    }
    let is_whole_file = check.only.is_empty() && check.properties.is_empty();
    asked.extend(if is_whole_file { 0..in_file } else { in_file..properties.list.len() });
    if asked.is_empty() && check.exports.distribution.is_none() {
        let hint = "name a file of properties, or give one as in `-p 'P=? [ F x=1 ]'`; `oddsmith build` needs none";
        return Err(Error::new(None, "there is no property to check").with_hint(hint));
    }
    Ok((properties, asked))
}

fn select(wanted: &str, properties: &[Property]) -> Result<usize> {
    let names = || properties.iter().map(|property| property.name.as_ref().map(|name| &*name.text));
    let (wanted, count) = (wanted.trim_matches('"'), properties.len());
    match wanted.parse::<usize>() {
        Ok(position) if (1..=count).contains(&position) => Ok(position - 1),
        Ok(_) => {
            Err(Error::new(None, format!("there is no property {wanted}: they count from 1, and the file has {count}")))
        }
        Err(_) => names()
            .position(|name| name == Some(wanted))
            .ok_or_else(|| unknown("property", wanted, None, names().flatten())),
    }
}

fn read_file(path: &Path, sources: &mut Sources) -> Result<SourceId> {
    const GZIP_MARK: [u8; 2] = [0x1f, 0x8b];
    let refuse = |problem: &str| Error::new(None, format!("cannot read {}: {problem}", path.display()));
    let bytes = std::fs::read(path).map_err(|problem| match similar_file(path) {
        Some(hint) => refuse(&problem.to_string()).with_hint(hint),
        None => refuse(&problem.to_string()),
    })?;
    if bytes.starts_with(&GZIP_MARK) {
        return Err(refuse("it is compressed").with_hint("unpack it with `gunzip` first"));
    }
    let text = text::decode(&bytes);
    if u32::try_from(text.len()).is_err() {
        return Err(refuse("it is larger than 4 GB"));
    }
    Ok(sources.add(path.display().to_string(), text))
}

fn similar_file(missing: &Path) -> Option<String> {
    let name = missing.file_name()?.to_str().filter(|_| !missing.exists())?;
    let siblings = std::fs::read_dir(Path::new(".").join(missing.parent()?)).ok()?;
    let siblings: Vec<String> = siblings.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    suggestion(name, siblings.iter().map(String::as_str))
}
