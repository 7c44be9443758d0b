//! What `confidence` found, as an answer and its details.

use serde_json::{Map, json};

use super::details::{Details, verdict_name};
use super::document::Block;
use super::figure::{Colour, Figure, Layer, Marks};
use super::plots::threshold_line;
use super::{decimal, text};
use crate::algebra::Notation;
use crate::check::{Answer, Value};
use crate::confidence::{Advice, Assessment, Distribution, Level, Request, Scheme};

/// The JSON has the formula only up to this length, since a sweep repeats it in every run.
const LONGEST_FORMULA: usize = 10_000;

/// `states` has a state that draws from each distribution, if there is one.
pub(crate) fn describe_counts(request: &Request, states: &[Option<String>], level: usize) -> Details {
    let mut details = Details::default();
    let counts = request.distributions.iter().flat_map(|known| known.outcomes.iter().zip(&known.counts));
    details.fields.insert(
        "counts".into(),
        counts.map(|(name, count)| (name.clone(), json!(count))).collect::<Map<_, _>>().into(),
    );
    if level == 0 {
        let listed = |known: &Distribution| known.counts.iter().map(u64::to_string).collect::<Vec<_>>().join(" ");
        let all: Vec<_> =
            request.distributions.iter().map(|known| format!("{} = {}", known.name, listed(known))).collect();
        details.lines.push(format!("Counts: {}", all.join(", ")));
        let row = |(known, state): (&Distribution, &Option<String>)| {
            [
                known.name.clone(),
                known.outcomes.join(", "),
                listed(known),
                known.total().to_string(),
                state.clone().unwrap_or_default(),
            ]
        };
        let rows = request.distributions.iter().zip(states).map(row);
        details.blocks.push(Block::table(["distribution", "outcomes", "counts", "total", "drawn in"], rows));
    }
    details
}

/// What the level means, and the reason if it is not guaranteed.
fn guarantee(assessment: &Assessment, request: &Request) -> (&'static str, Option<&'static str>) {
    let has_many_outcomes =
        assessment.used.iter().any(|&distribution| request.distributions[distribution].counts.len() > 2);
    match request.scheme {
        Scheme::Wilson if has_many_outcomes => {
            ("none", Some("Wilson's intervals are not simultaneous beyond two outcomes"))
        }
        _ if request.climb.is_some() && assessment.used.len() > 1 => {
            ("none", Some("the split was chosen from the same counts"))
        }
        Scheme::Wilson | Scheme::Goodman => ("statistical", Some("it holds only in the limit of large counts")),
        Scheme::ClopperPearson => ("statistical", None),
    }
}

pub(crate) fn describe(
    assessment: &Assessment,
    request: &Request,
    states: &[Option<String>],
    place: usize,
    title: &str,
) -> (Answer, Details) {
    let (level, found, names) = (request.levels[place], &assessment.levels[place], request.layout.names);
    let (threshold, (guarantee, doubt)) = (assessment.threshold.as_ref(), guarantee(assessment, request));
    let mut details = Details {
        guarantee: Some(guarantee),
        threshold: threshold.map(|known| known.limit.to_f64()),
        ..Details::default()
    };
    let verdict = |found: &Level| threshold.map(|threshold| verdict_name(threshold.verdict(found.bounds)));
    let estimate = assessment.value.as_ref().map(|value| decimal::short(value.to_f64()));
    let judged = verdict(found).map_or(String::new(), |verdict| format!("{verdict}: "));
    let estimated = estimate.as_ref().map_or(String::new(), |estimate| format!("{estimate} "));
    details.lines.push(format!(
        "{judged}{estimated}in {} with confidence {}",
        decimal::readable(found.bounds),
        decimal::in_full(level)
    ));
    details.fields.insert("confidence".into(), json!(level));
    verdict(found).into_iter().for_each(|verdict| details.add("verdict", verdict.into()));
    if let Some(formula) = &assessment.formula {
        details.blocks.push(Block::formula(formula, names));
        if formula.length() <= LONGEST_FORMULA {
            details.fields.insert("function".into(), formula.written(Notation::Text, names).into());
        }
    }
    details
        .blocks
        .extend(estimate.map(|estimate| Block::Paragraph(format!("At the observed frequencies it is {estimate}."))));
    if let Some(doubt) = doubt {
        details.say(format!("the level is not guaranteed: {doubt}"));
        details.fields.extend((guarantee == "statistical").then(|| ("asymptotic".into(), json!(true))));
    }
    let split = assessment.used.iter().zip(&found.split).map(|(&distribution, &level)| {
        let bounds = request.layout.simplices[distribution].clone().map(|at| (names[at].clone(), json!([found.outcomes[at].lower, found.outcomes[at].upper])));
        json!({ "distribution": request.distributions[distribution].name, "confidence": level, "outcomes": bounds.collect::<Map<_, _>>() })
    });
    details.fields.insert("split".into(), split.collect());
    let advice = |found: &Level| {
        let sentence = |Advice { distribution, more }: &Advice| {
            let state = states[*distribution].as_ref().map_or(String::new(), |state| format!(", as in {state}"));
            format!(
                "about {} more of {}{state}",
                text::grouped(&(*more).into()),
                request.distributions[*distribution].name
            )
        };
        found.advice.iter().map(sentence).collect::<Vec<_>>().join("; ")
    };
    if threshold.is_some() && assessment.stopped.is_none() {
        let highest = assessment.decided.map(|(level, _)| level);
        details.fields.insert("decided_up_to".into(), json!(highest));
        details.cells.push(("decided_up_to", highest.map(decimal::in_full).unwrap_or_default()));
        let equally = if request.climb.is_some() { ", with an equal split" } else { "" };
        details.say(assessment.decided.map_or(format!("undecided at every level{equally}"), |(level, holds)| {
            format!("{} up to confidence {}{equally}", verdict_name(Some(holds)), decimal::in_full(level))
        }));
        details.cells.push(("observe", advice(found)));
    }
    if !found.advice.is_empty() {
        details.lines.push(format!("to decide it, observe {}", advice(found)));
        let record = |Advice { distribution, more }: &Advice| json!({ "distribution": request.distributions[*distribution].name, "state": states[*distribution], "more": more });
        details.fields.insert("observe".into(), found.advice.iter().map(record).collect());
    }
    let open = request.levels.iter().zip(&assessment.levels).filter(|(_, found)| !found.advice.is_empty());
    let rows: Vec<_> = open.map(|(level, found)| [decimal::in_full(*level), advice(found)]).collect();
    details
        .blocks
        .extend((!rows.is_empty()).then(|| Block::table(["confidence", "observations that would decide it"], rows)));
    details
        .blocks
        .extend((!assessment.curve.is_empty()).then(|| Block::Figure(figure(assessment, details.threshold, title))));
    // The first level's part of a report speaks for all.
    if place > 0 {
        details.blocks.clear();
    }
    let value = assessment.value.as_ref().map_or(Value::Open, |value| Value::Approximate(value.to_f64()));
    let answer = Answer::new(value, Some(found.bounds), "parametric", assessment.method);
    (Answer { warnings: assessment.warnings.clone(), stopped: assessment.stopped, ..answer }, details)
}

fn figure(assessment: &Assessment, threshold: Option<f64>, title: &str) -> Figure {
    let mut layers = vec![Layer::new("interval", Colour::of_series(0), Marks::Band(assessment.curve.clone()))];
    layers.extend(
        assessment.value.as_ref().map(|value| Layer::new("estimate", Colour::INK, Marks::Level(value.to_f64()))),
    );
    layers.extend(threshold.map(threshold_line));
    Figure::new(title, ["confidence level", "value"], layers)
}
