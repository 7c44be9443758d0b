//! One property for the library. It goes the way of a command line, so both have the same defaults and the same
//! checks, but nothing is printed and no signal is caught.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use clap::Parser;

use super::analysis;
use super::args::{Arguments, Command, Task};
use super::console::Console;
use super::job::Job;
use super::model_input::{ModelInput, ReadModel};
use super::{complaint, memory, run, threads, watchdog};
use crate::lang::Model;
use crate::lang::prism::Given;
use crate::limits::{Monitor, Stop, locked};
use crate::model::error::{Diagnostic, Error, Result};
use crate::model::source::Sources;
use crate::report::Run;

/// A model that has been parsed, with the texts that its places refer to.
pub(crate) struct Parsed {
    read: ReadModel,
    sources: Sources,
}

type Settings = Vec<(String, Given)>;

pub(crate) struct Replies {
    /// Each valuation with its run, unless a limit kept that from starting.
    pub runs: Vec<(Settings, Result<Run>)>,
    pub warnings: Vec<Diagnostic>,
}

impl Parsed {
    pub fn of_file(path: &std::path::Path, sources: &mut Sources) -> Result<Self> {
        let input = ModelInput { path: path.into(), model_type: None, companions: None };
        let read = threads::pool(Some(1))?.install(|| input.read(sources, &Monitor::new(memory::available())))?;
        Ok(Self { read, sources: sources.clone() })
    }

    pub fn of_text(text: &str, sources: &mut Sources) -> Result<Self> {
        let text = crate::lang::text::decode_as_written(text.as_bytes());
        let model = threads::pool(Some(1))?.install(|| Model::read("<model>".into(), text, sources))?;
        let read = ReadModel { model: Arc::new(model), files: Vec::new(), warnings: Vec::new() };
        Ok(Self { read, sources: sources.clone() })
    }

    pub fn sources(&self) -> Sources {
        self.sources.clone()
    }

    /// Runs `check`, `param` or `simulate` with these options. The `sources` start as [`Self::sources`].
    pub fn ask(&self, command: &str, options: &[String], sources: &mut Sources) -> Result<Replies> {
        let words = ["oddsmith", command, "<model>"].into_iter().chain(options.iter().map(String::as_str));
        let task = Arguments::try_parse_from(words).map_err(|error| Error::new(None, complaint(&error)))?.task;
        let Task::OnModel(command) = &task else { unreachable!("the library names only commands on a model") };
        let common = command.common();
        let deadline = common.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let limits = Monitor::new(memory::limit_and_ceiling(common.memory).0);
        watchdog::until(deadline, &limits, |monitor| {
            threads::pool(common.threads)?.install(|| self.answer(command, monitor, sources))
        })
    }

    fn answer(&self, command: &Command, monitor: &Arc<Monitor>, sources: &mut Sources) -> Result<Replies> {
        let job = Job::new(self.read.clone(), command, sources)?;
        if job.asked.len() != 1 {
            return Err(Error::new(None, format!("expected one property, found {}", job.asked.len())));
        }
        let mut analysis = analysis::of(command, &job)?;
        let (console, ledger) = (Console::silent(), Mutex::default());
        let cut_short = run::sweep(&job, &mut *analysis, sources, monitor, &console, &ledger)?;
        let mut runs = locked(&ledger).take_runs().into_iter().peekable();
        let reply = |position| {
            let run = runs.next_if(|run| run.position == position);
            (job.sweep.valuation(position), run.ok_or(cut_short.unwrap_or(Stop::Interrupt).into()))
        };
        Ok(Replies { runs: (0..job.sweep.count()).map(reply).collect(), warnings: console.warnings() })
    }
}
