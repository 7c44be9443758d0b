//! The simulator's steps a second, beside loops written by hand for the same models and properties.

use std::process::{Child, Command, Stdio};
use std::time::Instant;

use rand::RngExt;
use rand_distr::{Distribution, Exp1};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use rand_xoshiro::rand_core::SeedableRng;

const ROUNDS: usize = 3;

struct Case {
    name: &'static str,
    arguments: [&'static str; 4],
    runs: u64,
    /// One run: its steps, and whether it reached the goal.
    by_hand: fn(&mut Random) -> (u64, bool),
}

const CASES: [Case; 3] = [
    Case {
        name: "queueing",
        arguments: ["models/overflow.prism", "-cN=16", "-p", "P=? [ F<=1000 \"overflow\" ]"],
        runs: 4000,
        by_hand: tandem,
    },
    Case {
        name: "polling",
        arguments: ["models/polling.prism", "-cload=0.15", "-p", "P=? [ F<=300 \"all_waiting\" ]"],
        runs: 10_000,
        by_hand: polling,
    },
    Case {
        name: "protocol",
        arguments: ["models/frames.prism", "-cN=500,TRIES=4", "-p", "P=? [ F \"abandoned\" ]"],
        runs: 10_000,
        by_hand: frames,
    },
];

fn tandem(random: &mut Random) -> (u64, bool) {
    let (mut front, mut back, mut time, mut steps) = (0, 1, 0.0, 0);
    while back < 16 {
        let rates =
            [if front < 16 { 1.0 } else { 0.0 }, if front > 0 { 4.0 } else { 0.0 }, if back > 0 { 2.0 } else { 0.0 }];
        let (total, delay): (f64, f64) = (rates.iter().sum(), Exp1.sample(random));
        time += delay / total;
        if time > 1000.0 {
            return (steps, false);
        }
        match random.random::<f64>() * total {
            point if point < rates[0] => front += 1,
            point if point < rates[0] + rates[1] => (front, back) = (front - 1, back + 1),
            _ => back -= 1,
        }
        steps += 1;
    }
    (steps, true)
}

fn polling(random: &mut Random) -> (u64, bool) {
    const STATIONS: usize = 6;
    let (mut is_waiting, mut empty, mut at, mut is_serving, mut time, mut steps) =
        ([false; STATIONS], STATIONS, 0, false, 0.0, 0);
    while empty > 0 {
        let server = if is_serving { 2.0 } else { 10.0 };
        let (total, delay): (f64, f64) = (server + 0.15 * empty as f64, Exp1.sample(random));
        time += delay / total;
        if time > 300.0 {
            return (steps, false);
        }
        let point = random.random::<f64>() * total - server;
        if point >= 0.0 {
            let station =
                (0..STATIONS).filter(|&station| !is_waiting[station]).nth(((point / 0.15) as usize).min(empty - 1));
            (is_waiting[station.unwrap()], empty) = (true, empty - 1);
        } else if is_serving {
            (is_waiting[at], empty, is_serving, at) = (false, empty + 1, false, (at + 1) % STATIONS);
        } else if is_waiting[at] {
            is_serving = true;
        } else {
            at = (at + 1) % STATIONS;
        }
        steps += 1;
    }
    (steps, true)
}

fn frames(random: &mut Random) -> (u64, bool) {
    enum Line {
        Idle,
        Frame,
        Acknowledgement,
        Lost,
    }
    let (mut line, mut sent, mut tries, mut steps) = (Line::Idle, 0, 0, 0);
    while sent < 500 && tries < 4 {
        line = match line {
            Line::Idle => {
                if random.random::<f64>() < 0.9 {
                    Line::Frame
                } else {
                    Line::Lost
                }
            }
            Line::Frame => {
                if random.random::<f64>() < 0.95 {
                    Line::Acknowledgement
                } else {
                    Line::Lost
                }
            }
            Line::Acknowledgement => {
                (sent, tries) = (sent + 1, 0);
                Line::Idle
            }
            Line::Lost => {
                tries += 1;
                Line::Idle
            }
        };
        steps += 1;
    }
    (steps, tries == 4)
}

fn start(case: &Case, runs: u64, threads: &str) -> Child {
    let mut command = Command::new(env!("CARGO_BIN_EXE_oddsmith"));
    command.arg("simulate").args(case.arguments).args([
        "--runs",
        &runs.to_string(),
        "--threads",
        threads,
        "--confidence",
        "0.99999",
        "--json",
    ]);
    command.stdout(Stdio::piped()).spawn().unwrap()
}

/// The least time of some rounds, and what the last one gave.
fn timed<T>(mut work: impl FnMut() -> T) -> (f64, T) {
    let mut rounds = (0..ROUNDS)
        .map(|_| (Instant::now(), work()))
        .map(|(started, result)| (started.elapsed().as_secs_f64(), result));
    let first = rounds.next().unwrap();
    rounds.fold(first, |(best, _), (seconds, result)| (best.min(seconds), result))
}

fn main() {
    println!("| model | by hand | 1 thread | ratio | 2 threads | 2 processes | ratio |\n|---|---|---|---|---|---|---|");
    for case in &CASES {
        let (by_hand, (steps, hits)) = timed(|| {
            let mut random = Random::seed_from_u64(1);
            (0..case.runs)
                .map(|_| (case.by_hand)(&mut random))
                .fold((0, 0.0), |sum, run| (sum.0 + run.0, sum.1 + f64::from(run.1)))
        });
        let (one, output) = timed(|| start(case, case.runs, "1").wait_with_output().unwrap());
        let (two, _) = timed(|| start(case, 2 * case.runs, "2").wait_with_output().unwrap());
        let (apart, _) =
            timed(|| [0, 1].map(|_| start(case, case.runs, "1")).map(|child| child.wait_with_output().unwrap()));

        let result = &serde_json::from_slice::<serde_json::Value>(&output.stdout).unwrap()["runs"][0]["results"][0];
        let [lower, upper] = ["lower", "upper"].map(|side| result[side].as_f64().unwrap());
        assert!((lower..=upper).contains(&(hits / case.runs as f64)), "the loop for {} is another model", case.name);
        let rate = |seconds: f64| steps as f64 / seconds / 1e6;
        println!(
            "| {} | {:.0} | {:.1} | {:.1} | {:.1} | {:.1} | {:.2} |",
            case.name,
            rate(by_hand),
            rate(one),
            one / by_hand,
            2.0 * rate(two),
            2.0 * rate(apart),
            two / apart
        );
    }
}
