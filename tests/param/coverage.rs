//! How often the intervals hold the truth, over data sets drawn from known probabilities.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::*;

/// For each scenario.
const SETS: usize = 500;
/// So many data sets share one model, each with distributions of its own.
const BATCH: usize = 20;
const LEVEL: f64 = 0.9;

/// The probabilities of three distributions, and how often each is observed.
type Scenario = [(&'static [f64], u32); 3];

const SCENARIOS: [(&str, Scenario); 4] = [
    ("small samples", [(&[0.5, 0.3, 0.2], 8), (&[0.6, 0.4], 5), (&[0.7, 0.3], 3)]),
    ("rare outcomes", [(&[0.6, 0.398, 0.002], 300), (&[0.99, 0.01], 100), (&[0.995, 0.005], 200)]),
    ("large samples", [(&[0.4, 0.4, 0.2], 2000), (&[0.5, 0.5], 2000), (&[0.8, 0.2], 2000)]),
    ("one scarce distribution", [(&[0.001, 0.998, 0.001], 5000), (&[0.5, 0.5], 1000), (&[0.45, 0.55], 60)]),
];

/// The share of the data sets whose interval holds the truth.
fn coverage(scenario: &Scenario, options: &str) -> f64 {
    let [a, b, c] = scenario.map(|distribution| distribution.0);
    let truth = (a[0] * b[0] + a[1] * c[0]) / (1.0 - a[0] * b[1]);
    let (mut random, mut held) = (Xoshiro256PlusPlus::seed_from_u64(11), 0);
    let mut draw = |(probabilities, samples): (&[f64], u32)| {
        let mut counts = vec![0; probabilities.len()];
        for _ in 0..samples {
            let mut left = random.next_u64() as f64 / 2f64.powi(64);
            counts[probabilities.iter().position(|share| (left -= share, left < 0.0).1).unwrap_or(0)] += 1;
        }
        counts.iter().map(u32::to_string).collect::<Vec<_>>().join(" ")
    };
    for _ in 0..SETS / BATCH {
        let (mut declarations, mut commands, mut properties) = (String::new(), String::new(), String::new());
        for set in 0..BATCH {
            let [a, b, c] = scenario.map(&mut draw);
            declarations +=
                &format!("param double a{set}_ = {a}; param double b{set}_ = {b}; param double c{set}_ = {c};\n");
            commands += &"[] set=# & s=0 -> a#_1 : (s'=1) + a#_2 : (s'=2) + a#_3 : (s'=4);
                [] set=# & s=1 -> b#_1 : (s'=3) + b#_2 : (s'=0); [] set=# & s=2 -> c#_1 : (s'=3) + c#_2 : (s'=4);"
                .replace('#', &set.to_string());
            properties += &format!("filter(state, P=? [ F s=3 ], set={set} & s=0);");
        }
        let model = format!(
            "dtmc {declarations} module m set : [0..{BATCH}]; s : [0..4]; {commands} [] s>2 -> true; endmodule init s=0 & set<{BATCH} endinit"
        );
        let outcome = ask("confidence", &model, &properties, &format!("--confidence {LEVEL} {options}"));
        held += outcome
            .results()
            .into_iter()
            .map(bounds)
            .filter(|[lower, upper]| (lower..=upper).contains(&&truth))
            .count();
    }
    held as f64 / SETS as f64
}

#[test]
fn the_default_covers_at_least_as_often_as_asked() {
    for (name, scenario) in &SCENARIOS {
        let share = coverage(scenario, "");
        assert!(share >= LEVEL, "{name}: {share}");
    }
}

/// Here nearly all the confidence goes to one distribution, so little of the default's slack is left.
#[test]
fn hill_climbing_uses_up_the_slack() {
    let share = coverage(&SCENARIOS[3].1, "--hill-climb");
    assert!((LEVEL - 0.04..LEVEL + 0.04).contains(&share), "{share}");
}
