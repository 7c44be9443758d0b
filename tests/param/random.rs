//! Random parametric models against the exact engine, and against dense sampling.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::*;

const SPLITS: [&[&str]; 7] = [
    &["p", "1-p"],
    &["q", "1-q"],
    &["1/3", "2/3"],
    &["p*q", "1-p*q"],
    &["p*p", "2*p*(1-p)", "(1-p)*(1-p)"],
    &["p/(p+q)", "q/(p+q)"],
    &["q/2", "1/4", "3/4-q/2"],
];

/// The last two states of a model that `ends` are absorbing.
fn draw(seed: u64, kind: &str, size: u32, splits: usize, ends: bool) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut below = |bound: u32| random.next_u32() % bound;
    let (mut commands, mut rewards) = (String::new(), String::new());
    for state in 0..size - if ends { 2 } else { 0 } {
        for _ in 0..=below(2) {
            let split = SPLITS[below(splits as u32) as usize].iter().enumerate();
            let branches: Vec<_> = split
                .map(|(place, weight)| {
                    format!("{weight} : (s'={})", if place == 0 { (state + 1) % size } else { below(size) })
                })
                .collect();
            commands += &format!("[a{}] s={state} -> {};\n", below(2), branches.join(" + "));
        }
        rewards += &format!("s={state} : {};\n", ["0", "1", "2+q", "1/p"][below(4) as usize]);
    }
    // An unbounded variable takes the explicit builder.
    let domain = if seed.is_multiple_of(3) { "int".into() } else { format!("[0..{size}]") };
    format!(
        "{kind} const double p; const double q;\nmodule m s : {domain};\n{commands}[a0] false -> true; endmodule
        rewards {rewards} [a0] true : 3; endrewards formula goal = s={size}-1; formula ended = s>={size}-2; formula safe = s!=2;"
    )
}

const TIMELESS: &str =
    "P=? [ safe U goal ]; P=? [ G !goal ]; P=? [ X s=1 ]; S=? [ s=1 | goal ]; R=? [ F ended ]; R=? [ S ];";
const STEPPED: &str =
    "P=? [ safe U<=6 ended ]; P=? [ G[2,4] safe ]; P=? [ safe U>=2 ended ]; R=? [ C<=5 ]; R=? [ I=4 ];";

#[track_caller]
fn assert_agrees_with_the_exact_engine(model: &str, properties: &str, point: &str) {
    let (found, truth) = (
        ask("param", model, properties, &format!("--at {point}")),
        ask("check", model, properties, &format!("-c {point} --engine exact")),
    );
    for (found, truth) in found.results().into_iter().zip(truth.results()) {
        assert!(truth["exact"].is_string() || truth["value"] == "Infinity", "{truth}");
        assert_eq!(found["exact"], truth["exact"], "{model}\n{point}\n{found}");
    }
    // The text must say the same as the value that came with it. Only short integers can be read back.
    let is_readable = |text: &str| text.split(|letter: char| !letter.is_ascii_digit()).all(|digits| digits.len() < 10);
    let written = texts(&found, "function").into_iter().zip(texts(&found, "exact"));
    let (functions, values): (Vec<_>, Vec<_>) =
        written.filter(|(text, _)| *text != "none" && is_readable(text)).unzip();
    if !functions.is_empty() {
        // In the language a leading minus binds more tightly than a power.
        let functions = functions.join(";").replace("(-", "(0-").replace(";-", ";0-");
        assert_eq!(
            texts(
                &ask("check", model, &format!("0+{functions}").replace("0+-", "0-"), &format!("-c {point}")),
                "exact"
            ),
            values
        );
    }
}

#[test]
fn closed_forms_agree_with_the_exact_engine_at_random_points() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(7);
    for seed in 0..60 {
        let (kind, properties) =
            if seed % 4 == 1 { ("ctmc", TIMELESS.into()) } else { ("dtmc", [TIMELESS, STEPPED].concat()) };
        let point = format!("p={}/1009,q={}/997", 1 + random.next_u32() % 1008, 1 + random.next_u32() % 996);
        assert_agrees_with_the_exact_engine(
            &draw(seed, kind, 4 + seed as u32 % 5, SPLITS.len(), seed % 2 == 0),
            &properties,
            &point,
        );
    }
}

#[test]
fn interpolated_closed_forms_agree_with_the_exact_engine() {
    for (seed, size, splits) in [(1, 60, 1), (2, 70, 1), (3, 30, 3), (4, 22, 7)] {
        assert_agrees_with_the_exact_engine(
            &draw(seed, "dtmc", size, splits, true),
            "P=? [ F goal ]; R=? [ F ended ]",
            "p=17/101,q=5/7",
        );
    }
}

#[test]
fn extremes_and_partitions_agree_with_dense_sampling() {
    for seed in 0..16 {
        let (kind, options, properties) = match seed % 4 {
            0 => (
                "mdp",
                "",
                "Pmax=? [ F goal ]; Pmin=? [ F goal ]; Rmin=? [ F ended ]; Rmax=? [ C<=4 ]; Pmin=? [ F<=6 ended ]",
            ),
            1 => ("dtmc", "--lifting", "P=? [ F goal ]; R=? [ F ended ]; R=? [ I=3 ]; S=? [ goal ]"),
            2 => ("ctmc", "--lifting", "P=? [ G !goal ]; R=? [ F ended ]"),
            _ => ("dtmc", "", "P=? [ F goal ]; R=? [ F ended ]; P=? [ F=4 s=1 ]; R=? [ C<=4 ]"),
        };
        let (model, count) = (draw(seed, kind, 6, SPLITS.len(), true), properties.split(';').count());
        let options = format!("--region p=0.1:0.9,q=0.2:0.8 --precision 1e-2 --undecided 0.3 {options}");
        let (found, sampled) = (
            ask("param", &model, properties, &options),
            ask("check", &model, properties, "-c p=0.1:0.08:0.9,q=0.2:0.06:0.8"),
        );
        let runs = sampled.json["runs"].as_array().unwrap();
        for (place, result) in found.results().into_iter().enumerate().take(count) {
            let samples = || runs.iter().map(|run| bounds(&run["results"][place]));
            let (least, most) = (
                samples().map(|ends| ends[1]).fold(f64::INFINITY, f64::min),
                samples().map(|ends| ends[0]).fold(0.0, f64::max),
            );
            let [lower, upper] = bounds(result);
            assert!(lower <= least && most <= upper, "{model}\n{result}\n{least} {most}");
            assert!(
                least - lower <= 0.05 * most && upper - most <= 0.05 * most + 1e-12,
                "{model}\n{result}\n{least} {most}"
            );
            if place == 0 && most - least > 0.01 {
                let relation = if kind == "mdp" { "<=" } else { ">=" };
                let limit = least.midpoint(most);
                let property = result["property"]
                    .as_str()
                    .unwrap()
                    .replace("max", "")
                    .replace("=?", &format!("{relation}{limit}"));
                let split = ask("param", &model, &property, &options);
                assert!(number(&split.results()[0]["region"]["undecided"]) <= 0.3);
                for (run, part) in runs.iter().flat_map(|run| {
                    split.results()[0]["region"]["parts"].as_array().unwrap().iter().map(move |part| (run, part))
                }) {
                    let is_inside = |name| {
                        (number(&part["box"][name][0])..=number(&part["box"][name][1]))
                            .contains(&number(&run["constants"][name]))
                    };
                    let holds = (number(&run["results"][0]["value"]) >= limit) == (relation == ">=");
                    assert!(
                        !(is_inside("p") && is_inside("q"))
                            || part["verdict"] != ["satisfied", "violated"][usize::from(holds)],
                        "{model}\n{part}"
                    );
                }
            }
        }
    }
}

#[test]
fn confidence_intervals_agree_with_dense_sampling_of_the_simplex() {
    let model = "dtmc param double x = A B C; module m s : [0..5];
        [] s<3 -> x1 : (s'=s+1) + x2 : (s'=max(s-1, 0)) + x3 : (s'=s=0 ? 2 : 4); [] s>=3 -> true; endmodule";
    let properties = "P=? [ F s=3 ]; P=? [ F=3 s=1 ]; P=? [ F=4 s=2 ]; T=? [ F s>=3 ]";
    for counts in [[5, 4, 3], [30, 2, 9], [4, 20, 6], [1, 1, 8]] {
        let model = model.replace("A B C", &counts.map(|count| count.to_string()).join(" "));
        let found = ask("confidence", &model, properties, "");
        let outcomes = &found.results()[0]["split"][0]["outcomes"];
        let [x1, x2, x3] = ["x1", "x2", "x3"].map(|name| [0, 1].map(|end| number(&outcomes[name][end])));
        // Each line of the grid is cut to the simplex, so that the samples reach its edges.
        let first = [x1[0].max(1.0 - x2[1] - x3[1]), x1[1].min(1.0 - x2[0] - x3[0])];
        let along = |[low, high]: [f64; 2], step: u32| low + (high - low) * f64::from(step) / 400.0;
        let (mut least, mut most) = ([f64::INFINITY; 4], [0f64; 4]);
        for (a, b) in (0..=400).flat_map(|a| (0..=400).map(move |b| (a, b))) {
            let up = along(first, a);
            let down = along([x2[0].max(1.0 - up - x3[1]), x2[1].min(1.0 - up - x3[0])], b);
            for (place, value) in walk(up, down, 1.0 - up - down).into_iter().enumerate() {
                (least[place], most[place]) = (least[place].min(value), most[place].max(value));
            }
        }
        for (place, result) in found.results().into_iter().enumerate() {
            let ([lower, upper], slack) = (bounds(result), 0.01 * (most[place] - least[place]));
            assert!((least[place] - slack..=least[place] + 1e-12).contains(&lower), "{result}\n{least:?}");
            assert!((most[place] - 1e-12..=most[place] + slack).contains(&upper), "{result}\n{most:?}");
        }
    }
}

/// The four properties above, by hand.
fn walk(up: f64, down: f64, jump: f64) -> [f64; 4] {
    let step = |[a, b, c]: [f64; 3]| [down * (a + b), up * a + down * c, jump * a + up * b];
    let third = step(step(step([1.0, 0.0, 0.0])));
    // The expected visits to the states 1 and 2 for each to the state 0.
    let middle = (up + down * jump) / (1.0 - up * down);
    let top = jump + up * middle;
    let visits = 1.0 / (1.0 - down - down * middle);
    [visits * top * up, third[1], step(third)[2], visits * (1.0 + middle + top)]
}
