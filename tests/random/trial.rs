//! One way to put the questions of a case to the product, and the judgement of its answers.

use std::process::Command;

use num_traits::Signed;
use serde_json::Value as Json;

use super::common::{command, number};
use super::exact::Fraction;
use super::questions::{Question, Truth};
use super::semantics::Case;
use super::specimen::{Dice, Kind};
use super::writing::Writer;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Route {
    Prism,
    /// With variables that have no range.
    Unbounded,
    Modest,
    /// Converted from PRISM.
    Jani,
    ClosedForm,
    Bound,
    Simulation,
    /// The other tool that `ODDSMITH_PEER` names. It takes the product's arguments and prints its JSON.
    Peer,
}

#[derive(Clone, Debug)]
pub struct Trial {
    pub route: Route,
    pub options: Vec<String>,
    /// The seed of the names and orders in the file.
    pub style: u64,
    /// A variable that makes the program meet a limit, and after how many calls.
    pub tripwire: Option<(&'static str, usize)>,
}

/// What came of one question.
pub enum Verdict {
    /// With the bounds.
    Right([f64; 2]),
    /// The interval holds the truth, but is wider than asked.
    Vague,
    Wrong(String),
}

impl Trial {
    pub fn new(route: Route, options: &str, style: u64) -> Self {
        Self { route, options: options.split_whitespace().map(String::from).collect(), style, tripwire: None }
    }

    /// Every engine, and a draw of the other ways that apply.
    pub fn plan(case: &Case, dice: &mut Dice) -> Vec<Self> {
        let (kind, is_extreme) = (case.specimen.kind, case.specimen.shape.is_extreme());
        let methods: &[&str] = match kind {
            Kind::Dtmc | Kind::Ctmc => &["bicgstab", "gs", "bgs", "sgs", "jacobi", "sor", "power", "elimination"],
            Kind::Mdp => &["ii", "svi", "ovi", "pi", "lp"],
            Kind::Ma => &["ii", "svi", "ovi", "pi", "lp", "switch-step"],
            Kind::Pta => &["digital-clocks", "zones"],
        };
        let engines = ["auto", "hybrid", "sparse", "mtbdd", "exact"];
        // Iteration on diagrams mostly just runs out of time on a stiff model.
        let suits = |engine: &&&str| **engine != "mtbdd" || !is_extreme || dice.below(8) == 0;
        let mut all: Vec<_> =
            engines.iter().filter(suits).map(|engine| (Route::Prism, format!("--engine {engine}"))).collect();
        for engine in ["hybrid", "sparse"] {
            all.push((Route::Prism, format!("--engine {engine} --method {}", dice.pick(methods))));
        }
        all.extend([Route::Modest, Route::Jani].map(|route| (route, format!("--engine {}", dice.pick(&engines[..3])))));
        if kind != Kind::Pta {
            let method = dice.pick(&["invariant", "bfs", "dfs", "brtdp"]);
            all.push((Route::Bound, format!("--method {method} --max-states {}", 1 + dice.below(case.states.len()))));
            all.push((Route::Unbounded, String::new()));
        }
        if kind.is_chain() {
            all.push((Route::ClosedForm, "--at e=1/2".into()));
        }
        if kind.is_chain() && !is_extreme {
            all.push((Route::Simulation, "--runs 2000 --confidence 0.99999999 --max-steps 500".into()));
        }
        // In a Markov automaton, Storm does not add the rates of two commands, and a deadlock earns nothing.
        let is_disputed = kind == Kind::Ma && (case.has_overlap || case.has_absorbing_state());
        if std::env::var_os("ODDSMITH_PEER").is_some() && kind != Kind::Pta && !is_disputed {
            all.push((Route::Peer, "--engine exact".into()));
        }
        all.into_iter().map(|(route, options)| Self::new(route, &options, dice.below(1 << 30) as u64)).collect()
    }

    fn has(&self, option: &str) -> bool {
        self.options.iter().any(|given| given == option)
    }

    pub fn takes(&self, case: &Case, Question { text, truth }: &Question) -> bool {
        let has = |parts: &[&str]| parts.iter().any(|part| text.contains(part));
        let is_single_operator = !has(&["G F", "F G", "F F", "X X", "(P"]);
        let is_exact = matches!(truth, Truth::Exactly(_));
        match self.route {
            _ if self.has("zones") => text.starts_with('P'),
            Route::Simulation if has(&["<=400"]) => false,
            Route::Prism | Route::Unbounded => true,
            Route::Modest | Route::Jani if has(&["{"]) => false,
            Route::Modest => !text.starts_with('R'),
            Route::Jani => true,
            Route::Bound => is_exact || case.specimen.kind == Kind::Ctmc,
            Route::ClosedForm => is_exact && is_single_operator && !has(&["{", "[C]"]),
            Route::Simulation => is_single_operator && (text.starts_with('P') || has(&["C<=", "I="])) && !has(&["{"]),
            // Unlike PRISM, Storm pays nothing in a deadlock, and lets a goal that comes before a window count.
            Route::Peer if case.has_absorbing_state() && has(&["[S]", "I=", "C<="]) && text.starts_with('R') => false,
            Route::Peer => is_exact && is_single_operator && !has(&["{", "G<=", "[C]", "U["]),
        }
    }

    pub fn writer<'a>(&self, case: &'a Case) -> Writer<'a> {
        let mut writer = Writer::new(&case.specimen, &mut Dice::new(self.style));
        writer.is_unbounded = self.route == Route::Unbounded;
        writer.is_parametric = self.route == Route::ClosedForm;
        writer
    }

    /// The texts of the model and of its properties.
    pub fn files(&self, case: &Case, questions: &[&Question]) -> [String; 2] {
        let writer = self.writer(case);
        let properties = questions.iter().map(|question| writer.property(&question.text) + ";\n").collect();
        [if self.route == Route::Modest { writer.modest() } else { writer.prism() }, properties]
    }

    pub fn run(&self, case: &Case, questions: &[&Question]) -> Vec<Verdict> {
        let [model, properties] = self.files(case, questions);
        let files = [("model", model.as_bytes()), ("props", properties.as_bytes())];
        let (mut conversion, folder) = command(&files, &["convert", "model", "-o", "model.jani"]);
        let (mut program, mut arguments) = (conversion.get_program().to_owned(), ["check", "model", "props"]);
        match self.route {
            Route::Jani => {
                conversion.output().unwrap();
                arguments[1] = "model.jani";
            }
            Route::ClosedForm => arguments[0] = "param",
            Route::Bound => arguments[0] = "bound",
            Route::Simulation => arguments[0] = "simulate",
            Route::Peer => program = std::env::var_os("ODDSMITH_PEER").unwrap(),
            Route::Prism | Route::Unbounded | Route::Modest => {}
        }
        let seconds = if case.specimen.shape.is_extreme() { "1" } else { "60" };
        let mut process = Command::new(program);
        process.args(arguments).args(&self.options).args(["--json", "--threads", "1", "--timeout", seconds]);
        process.envs(self.tripwire.map(|(variable, count)| (variable, count.to_string())));
        let output = process.current_dir(&folder).output().unwrap();
        let has_tripped = self.tripwire.is_some() && output.status.code() == Some(3);
        let json: Json = serde_json::from_slice(&output.stdout).unwrap_or_default();
        let results = &json["runs"][0]["results"];
        let judge = |(place, question): (usize, &&Question)| match &results[place] {
            result if self.route == Route::Peer => judge_peer(result, &question.truth),
            result if has_tripped && (result.is_null() || !result["error"].is_null()) => Verdict::Vague,
            Json::Null => Verdict::Wrong(format!("{}: {}", output.status, String::from_utf8_lossy(&output.stderr))),
            result => self.judge(case, result, &question.truth),
        };
        questions.iter().enumerate().map(judge).collect()
    }

    fn judge(&self, case: &Case, result: &Json, truth: &Truth) -> Verdict {
        // This limit is stated in docs/time.md.
        let is_past_limit = result["error"]["message"].as_str().is_some_and(|said| said.contains("a million rounds"));
        if is_past_limit && case.specimen.shape.is_extreme() {
            return Verdict::Vague;
        }

        let [value, lower, upper] = ["value", "lower", "upper"].map(|key| number(&result[key]));
        let [least, most] = [lower, upper].map(Fraction::from_float);
        let within = |truth: &Fraction, slack: Fraction| {
            let is_near =
                |value: Fraction| (value - truth).abs() <= truth / Fraction::from_float(999e3).unwrap() + &slack;
            let may_be_far = result["value"].is_null() || matches!(self.route, Route::Bound | Route::Simulation);
            least.as_ref().map_or(lower == f64::NEG_INFINITY, |least| *least <= truth + &slack)
                && most.as_ref().map_or(upper == f64::INFINITY, |most| truth - &slack <= *most)
                && (may_be_far || result["exact"].is_string() || Fraction::from_float(value).is_some_and(is_near))
        };
        let holds = match truth {
            Truth::Exactly(None) => upper == f64::INFINITY && (value == upper || result["value"].is_null()),
            Truth::Exactly(Some(truth)) => {
                within(truth, Fraction::default()) && result["exact"].as_str().is_none_or(|it| it == truth.to_string())
            }
            Truth::Near(truth, slack) => within(truth, slack.clone()),
            Truth::Unknown => lower <= upper,
        };
        let owes_fraction = self.has("exact") && matches!(truth, Truth::Exactly(Some(_)));
        let is_sharp = !result["value"].is_null() && (!owes_fraction || result["exact"].is_string());
        match (holds, is_sharp || self.route == Route::Bound || self.route == Route::Simulation) {
            (true, true) => Verdict::Right([lower, upper]),
            (true, false) if case.specimen.shape.is_extreme() || self.tripwire.is_some() => Verdict::Vague,
            _ => Verdict::Wrong(format!("got {result:#}")),
        }
    }
}

/// A question that the other tool does not answer counts as vague.
fn judge_peer(result: &Json, truth: &Truth) -> Verdict {
    match (truth, result["exact"].as_str()) {
        (_, None) => Verdict::Vague,
        (Truth::Exactly(None), _) if result["value"] == "Infinity" => Verdict::Right([0.0, f64::INFINITY]),
        (Truth::Exactly(Some(truth)), Some(exact)) if exact == truth.to_string() => {
            Verdict::Right([0.0, f64::INFINITY])
        }
        _ => Verdict::Wrong(format!("the other tool gives {result:#}")),
    }
}
