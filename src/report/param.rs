//! What `param` found, as an answer and its details.

use serde_json::{Map, Value as Json, json};

use super::details::{Details, verdict_name};
use super::document::Block;
use super::figure::{Colour, Figure, Layer, Marks};
use super::json::double;
use super::plots::threshold_line;
use super::{decimal, text};
use crate::algebra::Notation;
use crate::check::{Answer, Value};
use crate::model::interval::Interval;
use crate::model::number::Number;
use crate::model::parameter::Names;
use crate::param::{Assumptions, Extreme, Findings, Part, Partition, RegionFindings, Request, Sensitivity, Sketch};
use crate::solve::Accuracy;

const VERDICTS: [(Option<bool>, Colour); 3] =
    [(Some(true), Colour::GOOD), (Some(false), Colour::BAD), (None, Colour::NEUTRAL)];
/// The text lists no more assumptions than this.
const MOST_LISTED: usize = 24;

pub(crate) fn describe_model(names: &[String], assumptions: &Assumptions) -> Details {
    let mut details = Details::default();
    let assumed: Vec<_> = assumptions.weights.iter().map(|weight| format!("{} > 0", weight.text)).collect();
    details.say(format!("Parameters: {}", if names.is_empty() { "none".into() } else { names.join(", ") }));
    if !assumed.is_empty() {
        let more =
            assumed.len().checked_sub(MOST_LISTED + 1).map_or(String::new(), |rest| format!(" and {} more", rest + 1));
        details.say(format!("Valid where: {}{more}", assumed[..assumed.len().min(MOST_LISTED)].join(", ")));
    }
    details.fields.extend([("parameters".into(), json!(names)), ("assumptions".into(), json!(assumed))]);
    details
}

pub(crate) fn describe(findings: &Findings, request: &Request, notation: Notation, title: &str) -> (Answer, Details) {
    let (names, threshold) = (request.names, findings.threshold.as_ref());
    let mut details = Details { threshold: threshold.map(|threshold| threshold.limit.to_f64()), ..Details::default() };
    if let Some(formula) = &findings.formula {
        let written = formula.written(notation, names);
        if notation == Notation::Text {
            details.add("function", written.clone());
        } else {
            details.add("function", formula.written(Notation::Text, names));
            details.add("formatted", written.clone());
        }
        details.lines.push(written);
        details.blocks.push(Block::formula(formula, names));
    }
    let (mut value, mut bounds, mut verdict) = (Value::Open, findings.range, None);
    if let Some(number) = &findings.value {
        let accuracy = Accuracy { precision: request.precision, absolute: false };
        (value, bounds) = (Value::of(number, accuracy), Some(number.to_interval()));
        verdict = threshold.map(|threshold| threshold.relation.apply(number, &threshold.limit).truth());
        let settings = names
            .iter()
            .zip(&request.point)
            .filter_map(|(name, value)| Some(format!("{name}={}", decimal::fraction(value.as_ref()?))));
        let place = Some(settings.collect::<Vec<_>>().join(", ")).filter(|settings| !settings.is_empty());
        let place = place.map_or("everywhere".into(), |settings| format!("at {settings}"));
        let judged = verdict.map_or(String::new(), |verdict| format!(", so it is {}", verdict_name(verdict)));
        details.say(format!("{place}: {}{judged}", text::number(number, value != Value::Open)));
        details.fields.extend(number.as_exact().map(|exact| ("exact".into(), json!(exact.to_string()))));
    }
    describe_sensitivities(&findings.sensitivities, names, &mut details);
    if let Some(region) = findings.region.as_ref().filter(|_| findings.value.is_none()) {
        bounds = Some(Interval::new(region.minimum.bound, region.maximum.bound));
        verdict = region
            .partition
            .as_ref()
            .map(|partition| [true, false].into_iter().find(|&holds| partition.share(Some(holds)) == 1.0));
        describe_region(region, names, &mut details);
    }
    if threshold.is_some() {
        value = Value::Truth(verdict.flatten());
        verdict.into_iter().for_each(|verdict| details.add("verdict", verdict_name(verdict).into()));
    }
    details.is_symbolic = findings.value.is_none() && findings.region.is_none();
    details.guarantee = findings.value.as_ref().and_then(Number::as_exact).map(|_| "exact");
    let split = findings.region.as_ref().and_then(|region| partition_figure(region, names, title));
    let sketched = findings.sketch.as_ref().map(|sketch| sketch_figure(sketch, details.threshold, names, title));
    details.blocks.extend(split.into_iter().chain(sketched).map(Block::Figure));
    (Answer::new(value, bounds.or(Some(Interval::ANYTHING)), "parametric", findings.method), details)
}

fn describe_sensitivities(ranked: &[Sensitivity], names: Names, details: &mut Details) {
    if ranked.is_empty() {
        return;
    }
    let row = |entry: &Sensitivity| {
        let vague = || format!("in {}", decimal::interval(entry.bounds));
        [
            names[entry.parameter].clone(),
            entry.derivative.map_or_else(vague, decimal::short),
            entry.elasticity.map_or("-".into(), decimal::short),
        ]
    };
    let table = Block::table(["parameter", "derivative", "elasticity"], ranked.iter().map(row));
    if let Block::Table(rows) = &table {
        details.lines.extend(text::aligned(rows));
    }
    details.blocks.push(table);
    let record = |entry: &Sensitivity| {
        json!({
            "parameter": names[entry.parameter],
            "derivative": entry.derivative.map(double),
            "lower": double(entry.bounds.lower),
            "upper": double(entry.bounds.upper),
            "elasticity": entry.elasticity,
        })
    };
    details.fields.insert("derivatives".into(), ranked.iter().map(record).collect());
}

fn describe_region(region: &RegionFindings, names: Names, details: &mut Details) {
    let by_name = |value: &dyn Fn(usize) -> Json| {
        region.axes.iter().map(|&axis| (names[axis].clone(), value(axis))).collect::<Map<_, _>>()
    };
    let mut record = Map::new();
    for (name, Extreme { bound, attained, point, .. }) in [("minimum", &region.minimum), ("maximum", &region.maximum)] {
        let bounds = Interval::point(*bound).hull(Interval::point(*attained));
        let place: Vec<_> =
            region.axes.iter().map(|&axis| format!("{}={}", names[axis], decimal::short(point[axis]))).collect();
        details.say(format!("{name} in {}, near {}", decimal::at_most(bounds, 9), place.join(", ")));
        let at = by_name(&|axis| json!(point[axis]));
        record.insert(name.into(), json!({ "lower": double(bounds.lower), "upper": double(bounds.upper), "at": at }));
    }
    if let Some(partition) = &region.partition {
        let shares = VERDICTS
            .map(|(verdict, _)| format!("{} in {:.2}%", verdict_name(verdict), 100.0 * partition.share(verdict)));
        details.say(format!("{} of the region", shares.join(", ")));
        record.extend(VERDICTS.map(|(verdict, _)| (verdict_name(verdict).into(), json!(partition.share(verdict)))));
        let part = |part: &Part| json!({ "verdict": verdict_name(part.verdict), "box": by_name(&|axis| json!([part.cell[axis].lower, part.cell[axis].upper])) });
        record.insert("parts".into(), partition.parts.iter().map(part).collect());
        if let [axis] = region.axes[..] {
            for (verdict, side) in stretches(partition, axis) {
                details.say(format!(
                    "{} for {} from {} to {}",
                    verdict_name(verdict),
                    names[axis],
                    decimal::short(side.lower),
                    decimal::short(side.upper)
                ));
            }
        }
    }
    details.fields.insert("region".into(), record.into());
}

/// The parts along one parameter, with neighbours of one verdict joined.
fn stretches(partition: &Partition, axis: usize) -> Vec<(Option<bool>, Interval)> {
    let mut parts: Vec<_> = partition.parts.iter().map(|part| (part.verdict, part.cell[axis])).collect();
    parts.sort_by(|a, b| a.1.lower.total_cmp(&b.1.lower));
    parts.chunk_by(|a, b| a.0 == b.0).map(|run| (run[0].0, run[0].1.hull(run[run.len() - 1].1))).collect()
}

fn partition_figure(region: &RegionFindings, names: Names, title: &str) -> Option<Figure> {
    let (partition, [x, y]) = (region.partition.as_ref()?, <[usize; 2]>::try_from(&region.axes[..]).ok()?);
    let layer = |(verdict, colour)| {
        let areas =
            partition.parts.iter().filter(|part| part.verdict == verdict).map(|part| [part.cell[x], part.cell[y]]);
        Layer::new(verdict_name(verdict), colour, Marks::Areas(areas.collect()))
    };
    Some(Figure::new(title, [x, y].map(|axis| &*names[axis]), VERDICTS.map(layer).into()))
}

fn sketch_figure(sketch: &Sketch, threshold: Option<f64>, names: Names, title: &str) -> Figure {
    let Sketch { axes, samples, values } = sketch;
    let (marks, upright, threshold) = match axes[..] {
        [(_, x), (parameter, y)] => {
            (Marks::Heat { sides: [x, y], columns: *samples, values: values.clone() }, &*names[parameter], None)
        }
        _ => {
            let points =
                values.iter().enumerate().map(|(place, &value)| [Sketch::place(axes[0].1, place, *samples), value]);
            (Marks::Line(points.collect()), "value", threshold)
        }
    };
    let layers =
        [Layer::new("", Colour::of_series(0), marks)].into_iter().chain(threshold.map(threshold_line)).collect();
    Figure::new(title, [&names[axes[0].0], upright], layers)
}
