//! Strategies, witnesses, the values of all states, and distributions.

pub mod common;

use serde_json::{Value, json};

use common::{Outcome, assert_values, check, command, number, run};

/// From s=0, `safe` wins with 1/2 in the end, and `risky` with 2/5 at once. The two `go` commands tell apart.
const GAME: &str = "mdp
module player
  s : [0..3]; done : bool;
  [safe]  s=0 -> 1/4 : (s'=1) + 1/4 : (s'=2) + 1/2 : true;
  [risky] s=0 -> 2/5 : (s'=1) + 3/5 : (s'=2);
  [go] s=1 -> (s'=3) & (done'=true);
  [go] s=1 -> (s'=2);
  [] s>1 -> true;
endmodule
module referee [go] true -> true; endmodule";

/// Runs `check` on a model, and gives what it wrote to a file.
fn written(model: &str, options: &[&str], file: &str) -> String {
    let (mut command, folder) = command(&[("m.prism", model.as_bytes())], &[&["check", "m.prism"], options].concat());
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    std::fs::read_to_string(folder.path().join(file)).unwrap()
}

fn under(strategy: &[u8], property: &str) -> Outcome {
    run(
        &[("m.prism", GAME.as_bytes()), ("plan", strategy)],
        &["check", "m.prism", "-p", property, "--under", "plan", "--json"],
    )
}

const TEXT: &str = "# oddsmith strategy, version 1
# Pmax=? [ F done ]
(s=0, done=false) -> [safe] player.1
(s=1, done=false) -> [go] player.3 referee.1
(s=2, done=false) -> [] player.5
(s=3, done=true) -> [] player.5
";
const CSV: &str = "s,done,action,commands,version
0,false,safe,player.1,1
1,false,go,player.3 referee.1,1
2,false,,player.5,1
3,true,,player.5,1
";
const JSON: &str = r#"{"format":"oddsmith strategy","version":1,"title":"Pmax=? [ F done ]","decisions":[
{"state":{"s":0,"done":false},"action":"safe","commands":["player.1"]},
{"state":{"s":1,"done":false},"action":"go","commands":["player.3","referee.1"]},
{"state":{"s":2,"done":false},"action":"","commands":["player.5"]},
{"state":{"s":3,"done":true},"action":"","commands":["player.5"]}
]}
"#;

#[test]
fn version_1_of_each_format_is_written_and_read() {
    for (file, expected) in [("plan.txt", TEXT), ("plan.CSV", CSV), ("plan.json", JSON)] {
        for engine in ["auto", "hybrid", "exact"] {
            let options = ["-p", "Pmax=? [ F done ]", "--strategy", file, "--engine", engine];
            assert_eq!(written(GAME, &options, file), expected);
        }
        assert_values(&under(expected.as_bytes(), "P=? [ F done ]"), &[0.5]);
    }
    let drawing = written(GAME, &["-p", "Pmax=? [ F \"init\" & false | done ]", "--strategy", "plan.dot"], "plan.dot");
    assert!(drawing.contains(r#"F \"init\" &amp; false"#) && drawing.contains("0 -> 0 [label=\"0.5\"]"), "{drawing}");
}

#[test]
fn a_deadline_needs_memory() {
    // With three steps: safe first, then risky: 1/4 + 1/2 * 2/5.
    let plan = written(GAME, &["-p", "Pmax=? [ F<=3 done ]", "--strategy", "plan.txt"], "plan.txt");
    assert!(plan.contains("(s=0, done=false) @0 -> [safe] player.1 @1\n"), "{plan}");
    assert!(plan.contains("(s=0, done=false) @1 -> [risky] player.2 @2\n"), "{plan}");
    assert_values(&under(plan.as_bytes(), "P=? [ F<=3 done ]"), &[0.45]);
}

#[test]
fn edited_strategies_are_read_as_people_write_them() {
    let utf16: Vec<u8> =
        "\u{feff}My plan\r\n\r\nS;Done;Action;Commands\r\n0;FALSE;risky;\r\n;;;\r\n1,0;FALSE;;player.3\r\n"
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
    for plan in [
        &b"s=0 -> risky // bold\n(s=1) -> player.3"[..],
        b"s=1 -> [go] player.3\n() -> [risky]",
        b"version,commands,s\n1,player.2,0.00E+00\n1,player.3,1",
        &utf16,
    ] {
        assert_values(&under(plan, "P=? [ F done ]"), &[0.4]);
    }
}

#[test]
fn a_faulty_strategy_is_refused_with_its_place() {
    let cases = [
        ("s=0 -> safe\ns=1 -> go", 2, 1, "fits several choices in state (s=1, done=false)"),
        ("s=0 -> go", 1, 1, "not enabled in state (s=0, done=false)"),
        ("s=0 -> safe", 1, 1, "reaches state (s=1, done=false), and has no rule"),
        ("\n(t=0) -> safe", 2, 2, "unknown variable `t`"),
        ("s=7 -> safe", 1, 3, "from 0 to 3"),
        ("s=0 -> safe\ns=0 -> risky", 2, 1, "an earlier rule"),
        ("s=0 safe", 1, 1, "expected a state"),
        ("s,action\n0,safe\nx,go", 3, 1, "not `x`"),
        ("s,action\n0,safe,1", 2, 8, "only 2 columns"),
        ("# oddsmith strategy, version 2", 1, 30, "version 2"),
        ("{\"decisions\": [\n{\"action\": \"go\"}]}", 2, 16, "missing field `state`"),
        ("", 1, 1, "no rule"),
    ];
    for (plan, line, column, message) in cases {
        let outcome = under(plan.as_bytes(), "P=? [ F done ]");
        let error = &outcome.json["error"];
        assert_eq!(
            (outcome.status, &error["line"], &error["column"]),
            (Some(2), &json!(line), &json!(column)),
            "{plan}: {error}"
        );
        assert!(error["message"].as_str().unwrap().contains(message), "{plan}: {error}");
    }
}

#[test]
fn an_output_never_replaces_an_input_and_is_tried_first() {
    for (file, message) in [("model.prism", "it is an input"), ("nowhere/plan.txt", "cannot write"), (".", "a folder")]
    {
        let outcome = check(GAME, "Pmax=? [ F done ]", &["--strategy", file]);
        assert_eq!(outcome.status, Some(2));
        assert!(outcome.stderr.contains(message), "{}", outcome.stderr);
    }
}

#[test]
fn the_witness_is_the_most_probable_path_within_the_bound() {
    let chain = "dtmc module m s : [0..3];
        [] s=0 -> 0.1 : (s'=3) + 0.9 : (s'=1); [] s=1 -> 0.5 : (s'=2) + 0.5 : (s'=0); [] s>1 -> (s'=3); endmodule";
    let outcome = check(chain, "P=? [ F s=3 ]; P=? [ F<=2 s=3 ]; P>0.5 [ G s<2 ]; P=? [ s=0 U s=2 ]", &["--witness"]);
    let path = |result: &Value| -> (Vec<f64>, f64) {
        let steps = result["witness"]["path"].as_array().unwrap();
        (steps.iter().map(|step| number(&step["state"]["s"])).collect(), number(&result["witness"]["probability"]))
    };
    let paths: Vec<_> = outcome.results().into_iter().map(path).collect();
    let expected =
        [(vec![0.0, 1.0, 2.0, 3.0], 0.45), (vec![0.0, 3.0], 0.1), (vec![0.0, 1.0, 2.0], 0.45), (vec![], 0.0)];
    assert_eq!(paths, expected);
    let outcome = check(GAME, "Pmax=? [ F done ]", &["--witness"]);
    assert_eq!(outcome.results()[0]["witness"]["path"][1]["action"], "safe");
}

/// Asserts that each row of a CSV file of values encloses its expected one closely.
fn assert_rows(table: &str, count: usize, expected: impl Fn(f64) -> f64) {
    let rows: Vec<Vec<f64>> =
        table.lines().skip(1).map(|row| row.split(',').map(|cell| cell.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), count);
    for row in rows {
        let (truth, lower, upper) = (expected(row[0]), row[2], row[3]);
        assert!(
            lower <= truth * (1.0 + 1e-12) && truth * (1.0 - 1e-12) <= upper && upper - lower < 2e-6,
            "{row:?}: {truth}"
        );
    }
}

const RUIN: &str = "dtmc const N; module m x : [0..N] init 3;
    [] x>0 & x<N -> 0.75 : (x'=x+1) + 0.25 : (x'=x-1); [] x=0 | x=N -> true; endmodule";

fn ruin_escape(x: f64, size: f64) -> f64 {
    (1.0 - 3f64.powf(-x)) / (1.0 - 3f64.powf(-size))
}

#[test]
fn every_state_gets_its_value() {
    for engine in ["hybrid", "sparse", "mtbdd", "exact"] {
        let options = ["-c", "N=9", "-p", "P=? [ F x=N ]", "--all-states", "v.csv", "--engine", engine];
        assert_rows(&written(RUIN, &options, "v.csv"), 10, |x| ruin_escape(x, 9.0));
    }
}

#[test]
fn a_state_with_a_wide_interval_gets_no_single_value() {
    // e^-1000 is too small for a double, which must not cost the other states their values.
    let model = "ctmc module m x : [0..2]; [] x=0 -> 1 : (x'=2); [] x=1 -> 0.001 : (x'=2); endmodule init x<2 endinit";
    let table = written(model, &["-p", "P=? [ G<=1000 x<2 ]", "--all-states", "v.csv"], "v.csv");
    let cell = |state: usize, column: usize| table.lines().nth(state + 1)?.split(',').nth(column)?.parse::<f64>().ok();
    assert!(cell(0, 1).is_none() && cell(0, 2) == Some(0.0) && cell(0, 3).unwrap() < 1e-290, "{table}");
    assert!((cell(1, 1).unwrap() - (-1f64).exp()).abs() < 1e-6, "{table}");
}

#[test]
fn distributions_hold_their_closed_forms() {
    let queue = "ctmc const N; module m x : [0..N]; [] x<N -> 9 : (x'=x+1); [] x>0 -> 10 : (x'=x-1); endmodule";
    for size in [20, 400] {
        let (setting, count) = (format!("N={size}"), size as usize + 1);
        let options = ["-c", &setting, "--distribution", "d.csv"];
        assert_rows(&written(queue, &options, "d.csv"), count, |x| {
            0.9f64.powf(x) * 0.1 / (1.0 - 0.9f64.powi(size + 1))
        });
        let escape = ruin_escape(3.0, size.into());
        let absorbed = |x| if x == 0.0 { 1.0 - escape } else { escape * f64::from(x == f64::from(size)) };
        assert_rows(&written(RUIN, &options, "d.csv"), count, absorbed);
    }
    let counter = "ctmc module m x : [0..3000]; [] true -> 2 : (x'=min(x+1, 3000)); endmodule";
    let poisson = |x: f64| (1..=x as u32).fold((-5f64).exp(), |chance, k| chance * 5.0 / f64::from(k));
    assert_rows(&written(counter, &["--distribution", "d.csv", "--at-time", "2.5"], "d.csv"), 3001, poisson);
}

/// A gambler picks a fair coin or a worse one, and each toss passes through a state with no choice.
#[test]
fn a_slow_random_walk_has_its_closed_form() {
    let model = "mdp const N = 60; module m x : [0..N] init 20; coin : [0..2];
        [] coin=0 & x>0 & x<N -> (coin'=1);
        [] coin=0 & x>0 & x<N -> (coin'=2);
        [toss] coin=1 -> 1/2 : (x'=x+1) & (coin'=0) + 1/2 : (x'=x-1) & (coin'=0);
        [toss] coin=2 -> 12/25 : (x'=x+1) & (coin'=0) + 13/25 : (x'=x-1) & (coin'=0);
        endmodule rewards [toss] true : 1; endrewards";
    let odds = 13.0f64 / 12.0;
    let worst = (odds.powi(20) - 1.0) / (odds.powi(60) - 1.0);
    let outcome = check(model, "Pmax=? [F x=N]; Pmin=? [F x=N];", &[]);
    common::assert_values(&outcome, &[1.0 / 3.0, worst]);
    assert!(outcome.stdout.contains("anderson"), "{}", outcome.stdout);
    let fair = check(&model.replace("12/25", "1/2").replace("13/25", "1/2"), "Rmin=? [F x=0 | x=N];", &[]);
    common::assert_values(&fair, &[20.0 * 40.0]);
}
