//! `bound` on submodels of the random models: every interval holds the exact value, and more states never widen it.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::common::{number, run};
use super::exact::{Fraction, Value};
use super::{Case, case_count, draw, questions};

type Bounds = Vec<[f64; 2]>;

fn enclosures(case: &Case, questions: &[(String, Value)], options: &[&str]) -> Bounds {
    let properties: String = questions.iter().map(|(text, _)| format!("{text};\n")).collect();
    let files = [("m.prism", case.text.as_bytes()), ("m.props", properties.as_bytes())];
    let outcome = run(&files, &[&["bound", "m.prism", "m.props", "--json", "--threads", "1"], options].concat());
    let context = format!("with {options:?} on\n{}", case.text);
    assert_eq!((outcome.status, outcome.results().len()), (Some(0), questions.len()), "{}{context}", outcome.stderr);
    let enclosure = |(result, (_, truth)): (&serde_json::Value, &(String, Value))| {
        let [lower, upper] = ["lower", "upper"].map(|key| number(&result[key]));
        let is_above = |truth: &Fraction| Fraction::from_float(lower).is_some_and(|lower| lower <= *truth);
        let is_below = |truth: &Fraction| Fraction::from_float(upper).is_some_and(|upper| *truth <= upper);
        let holds =
            truth.as_ref().is_none_or(is_above) && (upper == f64::INFINITY || truth.as_ref().is_some_and(is_below));
        assert!(holds, "expected {:?}, got {result:#} {context}", truth.as_ref().map(ToString::to_string));
        [lower, upper]
    };
    outcome.results().into_iter().zip(questions).map(enclosure).collect()
}

/// Each run may use up the precision, so the bounds are compared with that much slack.
fn assert_narrowing(case: &Case, questions: &[(String, Value)], growing: &[Bounds]) {
    const SLACK: f64 = 1.0 + 4e-6;
    // The questions in brackets have a value that equals its threshold, which rounding may leave undecided.
    for (place, (text, _)) in questions.iter().enumerate().filter(|(_, (text, _))| !text.starts_with('(')) {
        let series: Vec<_> = growing.iter().map(|bounds| bounds[place]).collect();
        let narrows =
            series.windows(2).all(|pair| pair[0][0] <= pair[1][0] * SLACK && pair[1][1] <= pair[0][1] * SLACK);
        let [lower, upper] = series[series.len() - 1];
        assert!(narrows && upper <= lower * SLACK, "{text} went {series:?} on\n{}", case.text);
    }
}

fn cases() -> impl Iterator<Item = (u64, Case, Vec<(String, Value)>)> {
    (0..case_count() * 2 / 3).map(|seed| {
        let case = draw(2000 + seed, seed % 2 == 1, false);
        let questions = [questions(&case, true), if seed % 2 == 1 { questions(&case, false) } else { Vec::new() }];
        (seed, case, questions.concat())
    })
}

#[test]
fn random_invariants_enclose_the_value_ever_more_tightly() {
    for (seed, case, questions) in cases() {
        let (mut random, mut invariant) = (Xoshiro256PlusPlus::seed_from_u64(seed), "s=0".to_owned());
        let (mut outside, mut growing): (Vec<_>, _) = ((1..case.model.len()).collect(), Vec::new());
        loop {
            let engine = ["auto", "hybrid", "mtbdd"][random.next_u32() as usize % 3];
            growing.push(enclosures(&case, &questions, &["--invariant", &invariant, "--engine", engine]));
            if outside.is_empty() {
                break;
            }
            invariant += &format!(" | s={}", outside.swap_remove(random.next_u32() as usize % outside.len()));
        }
        assert_narrowing(&case, &questions, &growing);
    }
}

#[test]
fn every_method_encloses_the_value_ever_more_tightly() {
    for (seed, case, questions) in cases() {
        let method = ["invariant", "bfs", "dfs", "brtdp"][seed as usize / 2 % 4];
        let with =
            |most: usize| enclosures(&case, &questions, &["--method", method, "--max-states", &most.to_string()]);
        assert_narrowing(&case, &questions, &(1..=case.model.len()).map(with).collect::<Vec<_>>());
    }
}
