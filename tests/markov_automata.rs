//! Markov automata, against closed forms and against the optimality equations integrated in small steps.

pub mod common;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use common::{assert_values, check, command, number};

/// After a delay, `gamble` wins with 1/2 after one more, and `plod` wins for sure after two.
const RACE: &str = "ma module m s : [0..6];
    <> s=0 -> 2 : (s'=1);
    [gamble] s=1 -> 0.5 : (s'=3) + 0.5 : (s'=6);
    [plod] s=1 -> (s'=2);
    <> s=1 -> 100 : (s'=6);
    <> s=2 -> 2 : (s'=3);
    <> s=3 -> 2 : (s'=4);
    <> s=4 | s=6 -> 1 : (s'=s);
endmodule
rewards \"cost\" s<4 : 3; [plod] true : 1; endrewards";

/// The best or worst chance to win by a time: the first delay, integrated by Simpson's rule on each side of the switch.
fn race_by(time: f64, pick: fn(f64, f64) -> f64) -> f64 {
    let switch = 0.628_215_604_313_084_9_f64.min(time);
    let density = |left: f64| {
        let decay = (-2.0 * left).exp();
        2.0 * (-2.0 * (time - left)).exp() * pick((1.0 - decay) / 2.0, 1.0 - (1.0 + 2.0 * left) * decay)
    };
    let integral = |from: f64, to: f64| {
        let (width, at) = ((to - from) / 4000.0, |step: f64| density(from + step * (to - from) / 4000.0));
        (0..4000)
            .map(f64::from)
            .map(|step| (at(step) + 4.0 * at(step + 0.5) + at(step + 1.0)) * width / 6.0)
            .sum::<f64>()
    };
    integral(0.0, switch) + integral(switch, time)
}

#[test]
fn every_method_finds_the_time_dependent_optimum() {
    let expected =
        [race_by(1.0, f64::max), race_by(1.0, f64::min), race_by(0.01, f64::min), 1.0 - race_by(3.0, f64::max)];
    let properties = "Pmax=? [ F<=1 s=4 ]; Pmin=? [ F<=1 s=4 ]; Pmin=? [ F<=0.01 s=4 ]; Pmin=? [ G<=3 s!=4 ]";
    for method in ["auto", "unif+", "switch-step"] {
        assert_values(&check(RACE, properties, &["--method", method]), &expected);
    }
    let outcome = check(RACE, "Pmax=? [ F<=1 s=4 ]", &["--method", "discretisation", "--precision", "1e-3"]);
    let (result, truth) = (outcome.results()[0], expected[0]);
    assert!(number(&result["lower"]) <= truth && truth <= number(&result["upper"]), "{result}");
    assert!(
        result["method"] == "discretisation" && (number(&result["value"]) - truth).abs() < 1e-3 * truth,
        "{result}"
    );
}

#[test]
fn untimed_values_follow_maximal_progress_on_every_engine() {
    let properties = "Pmin=? [ F s=4 ]; Tmin=? [ F s=4 ]; Tmax=? [ F s=4 ]; R{\"cost\"}max=? [ F s>3 ]; Smin=? [ s=4 ]; Rmin=? [ C ]";
    for engine in ["auto", "hybrid", "sparse", "mtbdd", "exact"] {
        assert_values(&check(RACE, properties, &["--engine", engine]), &[0.5, 1.5, f64::INFINITY, 5.5, 0.5, 2.25]);
    }
    let unbounded = RACE.replace("s : [0..6]", "s : int");
    assert_values(&check(&unbounded, properties, &[]), &[0.5, 1.5, f64::INFINITY, 5.5, 0.5, 2.25]);
}

#[test]
fn long_run_averages_weigh_time() {
    // A round takes 1/2, and then 1/4 for a fee of 2 or 1 for nothing.
    let model = "ma module m s : [0..3];
        <> s=0 -> 2 : (s'=1); [fast] s=1 -> (s'=2); [slow] s=1 -> (s'=3); <> s=2 -> 4 : (s'=0); <> s=3 -> 1 : (s'=0);
    endmodule rewards [fast] true : 2; s=0 : 1; endrewards";
    for method in ["auto", "lp"] {
        let outcome = check(
            model,
            "Smax=? [ s=0 ]; Smin=? [ s=0 ]; Rmax=? [ S ]; Rmin=? [ S ]; Smax=? [ s=1 ]",
            &["--method", method],
        );
        assert_values(&outcome, &[2.0 / 3.0, 1.0 / 3.0, 10.0 / 3.0, 1.0 / 3.0, 0.0]);
        assert_eq!(outcome.results()[2]["method"] == "linear-programming", method == "lp");
    }
}

#[test]
fn a_tiny_average_keeps_its_digits() {
    // The chance of level k is proportional to 1e-3 to the k, or with the slow repair to 2e-3.
    let model = "ma module m k : [0..5]; r : [0..2];
        <> r>0 & k<5 -> 0.001 : (k'=k+1) & (r'=0); <> r>0 & k>0 -> 1/r : (k'=k-1) & (r'=0);
        [fast] r=0 -> (r'=1); [slow] r=0 -> (r'=2); endmodule";
    let top = |ratio: f64| ratio.powi(5) * (1.0 - ratio) / (1.0 - ratio.powi(6));
    assert_values(&check(model, "Smin=? [ k=5 ]; Smax=? [ k=5 ]", &[]), &[top(1e-3), top(2e-3)]);
}

#[test]
fn zeno_cycles_are_left_or_named() {
    let model = "ma module m s : [0..3];
        [] s=0 -> (s'=1); [] s=1 -> (s'=0); [] s=1 -> (s'=2); <> s=2 -> 1 : (s'=3); <> s=3 -> 1 : true; endmodule";
    assert_values(&check(model, "Pmax=? [ F<=1 s=3 ]; Pmin=? [ F<=1 s=3 ]", &[]), &[1.0 - (-1f64).exp(), 0.0]);
    let outcome = check(model, "Smax=? [ s=3 ]", &[]);
    assert!(
        outcome.status == Some(1) && outcome.stderr.contains("Zeno cycle through state (s=0)"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_cycle_of_actions_that_is_all_but_endless_is_named() {
    let model = "ma module m s : [0..4];
        [] s=0 -> 1e-12 : (s'=2) + 1e-12 : (s'=3) + 1-2e-12 : (s'=1); [] s=1 -> (s'=0); [] s=1 -> (s'=3);
        <> s=2 -> 1 : (s'=4); <> s=3 -> 2 : (s'=4); endmodule";
    let outcome = check(model, "Pmin=? [ F<=1 s=4 ]", &[]);
    assert!(outcome.status == Some(1) && outcome.stderr.contains("a million rounds"), "{outcome:?}");
}

#[test]
fn the_strategy_shows_when_the_best_choice_changes() {
    let arguments = ["check", "m.ma", "-p", "Pmax=? [ F<=1 s=4 ]", "--strategy", "plan.json"];
    let (mut command, folder) = command(&[("m.ma", RACE.as_bytes())], &arguments);
    assert!(command.output().unwrap().status.success());
    let plan: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.path().join("plan.json")).unwrap()).unwrap();
    let choosing: Vec<_> =
        plan["decisions"].as_array().unwrap().iter().filter(|rule| rule["state"]["s"] == 1).collect();
    assert_eq!(choosing.iter().map(|rule| rule["action"].as_str().unwrap()).collect::<Vec<_>>(), ["plod", "gamble"]);
    assert!((number(&choosing[1]["from_time"]) - 0.371784).abs() < 2e-3, "{plan}");
}

/// The first `WAITING` states have one row of rates, and the others rows of probabilities. Each row has a reward.
struct Automaton(Vec<Vec<(Vec<f64>, f64)>>);

const WAITING: usize = 4;
const STATES: usize = 7;

impl Automaton {
    fn draw(seed: u64) -> (Self, String) {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut below = |bound: usize| random.next_u32() as usize % bound;
        let (mut rows, mut commands, mut rewards) = (vec![Vec::new(); STATES], String::new(), String::new());
        for (state, rows) in rows.iter_mut().enumerate() {
            for action in 0..if state < WAITING { 1 } else { 1 + below(3) } {
                // Every choice may lead to a state that waits, so no cycle is Zeno.
                let (mut weights, reward) = ([0; STATES], below(2) * below(4));
                for target in [below(WAITING), below(STATES), WAITING + below(STATES - WAITING)] {
                    weights[target] += 1 + below(3);
                }
                let total = if state < WAITING { 2 } else { weights.iter().sum() };
                let branches: Vec<_> =
                    (0..STATES).map(|target| format!("{}/{total} : (s'={target})", weights[target])).collect();
                let (label, earned) = if state < WAITING {
                    ("<>".into(), String::new())
                } else {
                    (format!("[a{action}]"), format!("[a{action}]"))
                };
                commands += &format!("{label} s={state} -> {};\n", branches.join(" + "));
                rewards += &format!("{earned} s={state} : {reward};\n");
                rows.push((weights.iter().map(|&weight| weight as f64 / total as f64).collect(), reward as f64));
            }
        }
        (
            Self(rows),
            format!("ma module m s : [0..{STATES}] init {WAITING};\n{commands}endmodule rewards\n{rewards}endrewards"),
        )
    }

    /// Runge-Kutta on the optimality equations. A state that `fixed` gives a value keeps it.
    fn integrate(
        &self,
        pick: fn(f64, f64) -> f64,
        mut values: Vec<f64>,
        fixed: fn(usize) -> Option<f64>,
        scale: f64,
        time: f64,
    ) -> Vec<f64> {
        const STEPS: usize = 1500;
        let dot = |row: &[f64], values: &[f64]| row.iter().zip(values).map(|(a, b)| a * b).sum::<f64>();
        let settled = |mut values: Vec<f64>| loop {
            let before = values.clone();
            for state in 0..STATES {
                let best =
                    self.0[state].iter().map(|(row, reward)| scale * reward + dot(row, &values)).reduce(pick).unwrap();
                values[state] = fixed(state).unwrap_or(if state < WAITING { values[state] } else { best });
            }
            if before.iter().zip(&values).all(|(a, b)| (a - b).abs() < 1e-13) {
                return values;
            }
        };
        let slope = |values: &[f64], state: usize| match &self.0[state][0] {
            (row, reward) if state < WAITING => {
                scale * reward + dot(row, values) - row.iter().sum::<f64>() * values[state]
            }
            _ => 0.0,
        };
        let ahead = |from: &[f64], by: &[f64], time: f64| {
            settled((0..STATES).map(|state| from[state] + time * slope(by, state)).collect())
        };
        values = settled(values);
        for _ in 0..STEPS {
            let step = time / STEPS as f64;
            let first = ahead(&values, &values, step / 2.0);
            let second = ahead(&values, &first, step / 2.0);
            let third = ahead(&values, &second, step);
            let stages = [&values, &first, &first, &second, &second, &third];
            values = settled(
                (0..STATES)
                    .map(|state| values[state] + step * stages.iter().map(|by| slope(by, state)).sum::<f64>() / 6.0)
                    .collect(),
            );
        }
        values
    }
}

#[test]
fn random_automata_agree_with_their_differential_equations() {
    for seed in 0..std::env::var("ODDSMITH_CASES").map_or(8, |cases| cases.parse().unwrap()) {
        let (automaton, text) = Automaton::draw(seed);
        for (optimum, pick) in [("max", f64::max as fn(f64, f64) -> f64), ("min", f64::min)] {
            let (zeros, at_goal) = (vec![0.0; STATES], |state| (state == 0).then_some(1.0));
            let rates = automaton.0.iter().map(|rows| rows[0].1).collect();
            let soon = automaton.integrate(pick, zeros.clone(), at_goal, 0.0, 0.5);
            let expected = [
                soon[WAITING],
                automaton.integrate(pick, soon.clone(), |_| None, 0.0, 0.25)[WAITING],
                automaton.integrate(pick, zeros, |_| None, 1.0, 1.0)[WAITING],
                automaton.integrate(pick, rates, |_| None, 0.0, 0.75)[WAITING],
            ];
            let properties = "P?=? [ F<=0.5 s=0 ]; P?=? [ F[0.25,0.75] s=0 ]; R?=? [ C<=1 ]; R?=? [ I=0.75 ]"
                .replace("?=", &format!("{optimum}="));
            let outcome = check(&text, &properties, &["--method", ["auto", "switch-step"][seed as usize % 2]]);
            assert_eq!(outcome.results().len(), expected.len(), "{}", outcome.stderr);
            for (result, truth) in outcome.results().into_iter().zip(expected) {
                // The integration is a little off around a switch.
                let (lower, upper) = (number(&result["lower"]) - 5e-8, number(&result["upper"]) + 5e-8);
                assert!(
                    lower <= truth && truth <= upper && !result["value"].is_null(),
                    "expected {truth}, got {result:#} on\n{text}"
                );
            }
        }
    }
}
