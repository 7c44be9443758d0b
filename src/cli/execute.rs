//! Carries out a command on a model, from reading its files to its exit status.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::analysis;
use super::args::Command;
use super::console::Console;
use super::job::Job;
use super::ledger::Ledger;
use super::presentation::{Presentation, PresentationOptions};
use super::progress::Progress;
use super::watchdog::{self, Ending, Limits};
use super::{Exit, run};
use crate::cluster;
use crate::limits::{Monitor, Stop, locked};
use crate::model::error::{Error, Result};
use crate::model::source::Sources;
use crate::report::Run;

pub(super) fn execute(command: &Command) -> Exit {
    let (common, _membership) = (command.common(), cluster::join());
    let limits = Limits { threads: common.threads, timeout: common.timeout, memory: common.memory };
    let (progress, ledger) = (Progress::new(), Mutex::default());
    let console = Console::new(common.format(), progress.clone());
    let work = |monitor: &Arc<Monitor>| {
        let mut sources = Sources::default();
        let outcome = carry_out(command, &mut sources, monitor, (&console, &progress), &ledger);
        locked(&ledger).sources = sources;
        outcome
    };
    watchdog::supervise(limits, &progress, work, |ending| {
        let mut ledger = locked(&ledger);
        let exit = conclude(command, ending, &mut ledger, &console);
        // Work that is left behind must add nothing more.
        std::mem::forget(ledger);
        console.final_exit(exit)
    })
}

/// Gives the limit that kept runs from starting.
fn carry_out(
    command: &Command,
    sources: &mut Sources,
    monitor: &Arc<Monitor>,
    (console, progress): (&Console, &Progress),
    ledger: &Mutex<Ledger>,
) -> Result<Option<Stop>> {
    let started = Instant::now();
    let job = Job::read(command, sources, monitor)?;
    let wishes = command.presentation();
    let presentation = Presentation::new(wishes.unwrap_or(&PresentationOptions::default()), &job.inputs())?;
    let mut analysis = match command {
        Command::Check(_) | Command::Build(_) | Command::Simulate(_) | Command::Param(_) => {
            analysis::of(command, &job)?
        }
        Command::Convert(convert) => {
            convert.write(job, sources, monitor, console)?;
            return Ok(None);
        }
        Command::Trace(trace) => return trace.print(&job, &presentation, monitor, console).map(|()| None),
        Command::Bound(bound) => bound.analysis(&job, started, progress.clone())?,
        Command::Confidence(confidence) => confidence.analysis(&job, sources)?,
    };
    *locked(ledger) = Ledger { sources: sources.clone(), presentation: Some(presentation), ..Ledger::default() };
    run::sweep(&job, &mut *analysis, sources, monitor, console, ledger)
}

fn conclude(command: &Command, ending: Ending<Option<Stop>>, ledger: &mut Ledger, console: &Console) -> Exit {
    let outcome = match ending {
        Ending::Returned(outcome) => outcome,
        Ending::Abandoned(stop) => {
            ledger.cut_short(stop);
            if ledger.runs.is_empty() { Err(stop.into()) } else { Ok(Some(stop)) }
        }
    };
    let (runs, sources) = (ledger.take_runs(), &ledger.sources);
    let cut_short = match outcome {
        Ok(cut_short) => cut_short,
        Err(error) => {
            console.refuse(&error, sources);
            return Exit::of_refusal(&error);
        }
    };
    let presentation = ledger.presentation.as_ref().filter(|_| cluster::place().0 == 0);
    let presented = presentation.map_or(Ok(None), |presentation| presentation.write(&runs));
    let presented = presented.inspect_err(|error| console.complain(error, sources));
    presented.iter().flatten().for_each(|warning| console.warn(warning, sources));
    console.finish(&runs, cut_short, matches!(command, Command::Check(_)), sources);
    let others = cut_short.map(Exit::from).into_iter().chain(presented.err().map(|_| Exit::Refused));
    // Whatever `bound` has at its limits is an answer.
    let counts = |exit: &Exit| *exit != Exit::Limited || !matches!(command, Command::Bound(_));
    runs.iter().flat_map(exits_of).chain(others).filter(counts).max().unwrap_or(Exit::Answered)
}

fn exits_of(run: &Run) -> impl Iterator<Item = Exit> {
    let of_error = |error: &Error| if let Error::Stopped(stop) = error { Exit::from(*stop) } else { Exit::Failed };
    let results = run.results.iter().map(move |result| match &result.answer {
        Ok(answer) => answer.stopped.map_or(Exit::Answered, Exit::from),
        Err(error) => of_error(error),
    });
    results.chain(run.size.as_ref().err().map(of_error))
}
