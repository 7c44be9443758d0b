//! `oddsmith prism`: PRISM's flags, lines and files, on top of `check`, `simulate`, `param` and `build`.

mod files;
mod flags;
mod path;
mod session;

use std::ffi::OsString;
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::{Args, Parser};

use super::Exit;
use super::analysis;
use super::args::{Command, time_limit};
use super::console::{Console, Format};
use super::job::{Job, select};
use super::model_input::{ModelInput, ReadModel, in_order};
use super::model_output::ModelOutput;
use super::progress::Progress;
use super::watchdog::{self, Ending, Limits};
use crate::limits::Monitor;
use crate::model::error::{Error, Result};
use crate::model::source::Sources;
use crate::space::Engine;
use flags::Flags;
use session::Session;

const BANNER: &str = concat!("oddsmith ", env!("CARGO_PKG_VERSION"), "\n");

const FLAGS: &str = "\
Properties:  -pf TEXT, -prop NAME, -const N=5,T=0:0.5:10, -param p,q,
             -steadystate, -transient TIME
Engines:     -hybrid, -sparse, -mtbdd, -explicit, -exact
Solvers:     -power, -jacobi, -gaussseidel, -bgaussseidel, -sor,
             -valiter, -intervaliter, -politer, -linprog
Accuracy:    -epsilon E, -absolute, -relative, -maxiters N, -timeout SECONDS
Simulation:  -sim, -simmethod ci|aci|apmc|sprt, -simsamples N, -simconf ALPHA,
             -simwidth E, -simapprox E, -simpathlen N, -simseed S,
             -simpath STEPS|time=T|deadlock FILE
Export FILE: -exportresults, -exportmodel, -exporttrans, -exportstates,
             -exportlabels, -exportstaterewards, -exporttransrewards,
             -exporttransdot, -exportstrat, -exportsteadystate, -exporttransient
Import FILE: -importmodel, -importtrans, -importstates, -importlabels,
             -importstaterewards, -importtransrewards
Type:        -dtmc, -ctmc, -mdp

Example:
  oddsmith prism queue.prism -pf 'P=? [ F<=10 \"full\" ]' -const N=5:5:20";

/// PRISM's defaults.
const SAMPLES: u64 = 1000;
const ALPHA: f64 = 0.01;
const WIDTH: f64 = 0.05;

#[derive(Args)]
#[command(disable_help_flag = true, after_help = FLAGS)]
pub(super) struct Prism {
    /// The model, a file of properties and flags, as PRISM takes them
    #[arg(value_name = "ARGUMENT", trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<String>,
}

/// The command that does the work.
#[derive(Parser)]
#[command(no_binary_name = true)]
struct Native {
    #[command(subcommand)]
    command: Command,
}

/// The arguments of this process. Under the name `prism`, the binary is that command.
pub(super) fn process_arguments() -> Vec<OsString> {
    let mut arguments: Vec<_> = std::env::args_os().collect();
    if arguments.first().is_some_and(|program| Path::new(program).file_stem() == Some("prism".as_ref())) {
        arguments.splice(..1, ["oddsmith".into(), "prism".into()]);
    }
    arguments
}

impl Prism {
    pub fn run(&self) -> Exit {
        let progress = Progress::new();
        let console = &Console::new(Format::Text, progress.clone());
        let refuse = |error: Error, sources: &Sources| {
            progress.finish();
            session::fail(&error, sources, console);
            Exit::of_refusal(&error)
        };
        let exit = match Flags::parse(&self.arguments) {
            Err(error) => refuse(error, &Sources::default()),
            Ok(flags) if flags.wants_help || self.arguments.is_empty() => {
                console.write(&Self::augment_args(clap::Command::new("oddsmith prism")).render_help().to_string());
                Exit::Answered
            }
            Ok(flags) if flags.wants_version => {
                console.write(BANNER);
                Exit::Answered
            }
            Ok(flags) => {
                console.write(BANNER);
                let timeout = flags.timeout.map(time_limit);
                let work = |monitor: &Arc<Monitor>| {
                    let mut sources = Sources::default();
                    Ok(perform(&flags, &mut sources, monitor, console).unwrap_or_else(|error| refuse(error, &sources)))
                };
                let conclude = |ending| match ending {
                    Ending::Returned(outcome) => outcome.unwrap_or_else(|error| refuse(error, &Sources::default())),
                    Ending::Abandoned(stop) => refuse(stop.into(), &Sources::default()),
                };
                watchdog::supervise(Limits { threads: None, timeout, memory: None }, &progress, work, conclude)
            }
        };
        progress.finish();
        console.final_exit(exit)
    }
}

fn perform(flags: &Flags, sources: &mut Sources, monitor: &Arc<Monitor>, console: &Console) -> Result<Exit> {
    let (input, property_file) = inputs(flags)?;
    let model_path = input.path.clone();
    let read = input.read(sources, monitor)?;
    // Scripts repeat a simulation to get other runs.
    let seed = flags.simulation.seed.unwrap_or_else(|| RandomState::new().hash_one(()) >> 32);
    let command = native_command(flags, &read, property_file, seed)?;
    let mut job = Job::new(read, &command, sources)?;
    adjust(&mut job, flags, &model_path)?;
    if flags.path.is_some() {
        job.model = job.model.with_commands(sources)?;
    }
    flags.notes.iter().chain(&job.warnings).for_each(|warning| session::warn(warning, sources, console));
    let analysis = analysis::of(&command, &job)?;
    Session::new(&job, flags, (analysis, seed), sources, monitor, console)?.run()
}

/// The model, and the file of properties.
fn inputs(flags: &Flags) -> Result<(ModelInput, Option<&String>)> {
    let mut files = flags.files.iter();
    let path = match (&flags.import, &flags.imported_parts[..]) {
        (Some(path), _) => path.clone(),
        (None, []) => files.next().map(PathBuf::from).ok_or_else(|| Error::new(None, "no model is named"))?,
        (None, _) => return Err(Error::new(None, "states, labels and rewards need `-importtrans` or `-importmodel`")),
    };
    let is_listed = flags.import.is_some() && !(flags.imports_all && flags.imported_parts.is_empty());
    let mut parts = flags.imported_parts.clone();
    if flags.imports_all {
        let found = super::model_input::beside(&path).into_iter().map(|found| (found.part, found.file));
        parts.extend(found.filter(|(part, _)| flags.imported_parts.iter().all(|(named, _)| named != part)));
    }
    let input = ModelInput { path, model_type: flags.model_type, companions: is_listed.then(|| in_order(parts)) };
    match (files.next(), files.next()) {
        (_, Some(extra)) => Err(Error::new(None, format!("`{extra}` comes after both the model and the properties"))),
        (properties, None) => Ok((input, properties)),
    }
}

fn native_command(flags: &Flags, read: &ReadModel, property_file: Option<&String>, seed: u64) -> Result<Command> {
    let has_others =
        flags.wants_steady_state || !flags.times.is_empty() || !flags.exports.is_empty() || flags.path.is_some();
    let (is_simulated, is_parametric) = (flags.simulation.is_wanted, !flags.parameters.is_empty());
    if is_parametric && (has_others || is_simulated) || flags.strategy.is_some() && (is_parametric || is_simulated) {
        let message = "`-param` takes no simulation, distribution or export of the model, and `-exportstrat` neither `-param` nor `-sim`";
        return Err(Error::new(None, message));
    }
    let mut words = match () {
        () if property_file.is_none() && flags.formulas.is_empty() && flags.selected.is_empty() => vec!["build".into()],
        () if is_simulated => simulate_words(flags, read.model.model_type().has_choices(), seed),
        () if is_parametric => ["param".into()]
            .into_iter()
            .chain(flags.parameters.iter().map(|(name, _)| format!("--param={name}")))
            .collect(),
        () => vec!["check".into()],
    };
    words.extend(flags.formulas.iter().map(|formula| format!("--property={formula}")));
    words.extend(flags.constants.iter().map(|constants| format!("--const={constants}")));
    words.extend(["--".into(), read.files[0].display().to_string()].into_iter().chain(property_file.cloned()));
    Native::try_parse_from(words)
        .map(|native| native.command)
        .map_err(|error| Error::new(None, super::complaint(&error)))
}

/// Two of the samples, the width and the confidence give the third, and PRISM's defaults fill in for missing ones.
fn simulate_words(flags: &Flags, has_choices: bool, seed: u64) -> Vec<String> {
    let flags::Simulation { method, samples, alpha, width, path_length, .. } = flags.simulation;
    let (samples, width, alpha) = match (samples, width, alpha) {
        _ if method == Some("sprt") => (None, width.or(Some(WIDTH)), alpha.or(Some(ALPHA))),
        (Some(_), Some(_), None) => (samples, width, None),
        (None, Some(_), _) => (None, width, alpha.or(Some(ALPHA))),
        _ => (samples.or(Some(SAMPLES)), None, alpha.or(Some(ALPHA))),
    };
    let words = [
        Some("simulate".into()),
        Some(format!("--seed={seed}")),
        method.map(|method| format!("--method={method}")),
        samples.map(|samples| format!("--runs={samples}")),
        width.map(|width| format!("--width={width}")),
        alpha.map(|alpha| format!("--confidence={}", 1.0 - alpha)),
        path_length.map(|steps| format!("--max-steps={steps}")),
        has_choices.then(|| "--scheduler=uniform".into()),
    ];
    words.into_iter().flatten().collect()
}

/// Sets what the flags ask of every command alike.
fn adjust(job: &mut Job, flags: &Flags, model_path: &Path) -> Result<()> {
    let options = &mut job.options;
    options.engine = flags.engine.unwrap_or(options.engine);
    options.method = flags.methods[usize::from(job.model.model_type().has_choices())].unwrap_or(options.method);
    options.precision = flags.epsilon.unwrap_or(options.precision);
    (options.absolute, options.extras.strategy) = (flags.is_absolute, flags.strategy.is_some());
    if !flags.selected.is_empty() {
        let first = job.asked.first().copied().unwrap_or(0);
        let position = |name: &String| Ok(first + select(name, &job.properties.list[first..])?);
        job.asked = flags.selected.iter().map(position).collect::<Result<_>>()?;
    }
    let exports: Vec<_> =
        flags.exports.iter().map(|(format, path)| (*format, files::after_model(path, model_path))).collect();
    job.model_output = ModelOutput::new(&exports, job.options.engine == Engine::Exact, &job.inputs())?;
    Ok(())
}
