//! Options, output formats, limits and exit statuses.

pub mod common;

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use common::{Outcome, assert_values, check, command, number, run};
use serde_json::json;

/// Climbs a step with probability `p`, up to `N`.
const CLIMB: &str = "dtmc const int N; const double p;
module climb h : [0..N]; [] true -> p : (h'=min(h+1, N)) + 1-p : true; endmodule";

/// Its distribution moves round a long ring for ever, so that a late time bound takes as long as it looks.
const RING: &str = "ctmc module ring x : [0..99999]; [] true -> 1 : (x'=mod(x+1, 100000)); endmodule";
const SLOW: &str = "P=? [ F=1e9 x<50000 ]";

fn on_model(model: &str, arguments: &[&str]) -> Outcome {
    run(&[("m.prism", model.as_bytes())], &[&[arguments[0], "m.prism"], &arguments[1..]].concat())
}

#[test]
fn json_describes_the_run_and_its_results() {
    let outcome = check(CLIMB, "\"top\": P=? [ F<=2 // soon\n h=N ]; p", &["-c", "N=2,p=1/4"]);
    assert_values(&outcome, &[0.0625, 0.25]);
    let (run, results) = (&outcome.json["runs"][0], outcome.results());
    assert_eq!((&outcome.json["schema"], &outcome.json["warnings"]), (&json!(1), &json!([])));
    assert_eq!(run["constants"], json!({"N": 2, "p": 0.25}));
    assert_eq!(["type", "states", "transitions"].map(|key| &run["model"][key]), [&json!("dtmc"), &json!(3), &json!(5)]);
    assert_eq!(["name", "property"].map(|key| &results[0][key]), ["top", "P=? [ F<=2 h=N ]"]);
    assert_eq!(["guarantee", "exact"].map(|key| &results[1][key]), ["exact", "1/4"]);
}

#[test]
fn build_counts_states_with_all_their_digits() {
    let copies: String = (1..70).map(|copy| format!("module m{copy} = m [b=b{copy}] endmodule\n")).collect();
    let model = format!("ctmc module m b : bool; [] true -> (b'=!b); endmodule\n{copies}");
    assert!(on_model(&model, &["build", "--json"]).stdout.contains(&format!("\"states\": {},", 1u128 << 70)));
    let text = on_model(CLIMB, &["build", "-c", "N=1000,p=0.5"]).stdout;
    assert!(text.contains("dtmc, 1,001 states (1 initial), 2,001 transitions, "), "{text}");
}

#[test]
fn a_sweep_varies_its_last_constant_fastest() {
    // The model depends on `p` and not on `k`, so the runs are computed in another order than they are printed.
    let (properties, constants) = ("const int k; P=? [ F<=k h=1 ]", ["-c", "k=1:2,N=1", "-c", "p=1/4:1/4:0.5"]);
    assert_values(&check(CLIMB, properties, &constants), &[0.25, 0.5, 0.4375, 0.75]);
    let text = on_model(CLIMB, &[&["check", "-p", properties], &constants[..]].concat()).stdout;
    let headings: Vec<_> = text.lines().filter_map(|line| line.strip_prefix("Constants: ")).collect();
    assert_eq!(headings, ["k=1, N=1, p=0.25", "k=1, N=1, p=0.5", "k=2, N=1, p=0.25", "k=2, N=1, p=0.5"]);
}

#[test]
fn a_shared_model_still_gets_each_runs_rewards_and_labels() {
    let model = format!("{CLIMB} const int k; label \"goal\" = h=k; rewards true : k; endrewards");
    assert_values(&check(&model, "R=? [ F \"goal\" ]", &["-c", "N=3,p=0.5,k=1:3"]), &[2.0, 8.0, 18.0]);
}

#[test]
fn a_faulty_valuation_spares_the_others() {
    let outcome = check(CLIMB, "N", &["-c", "N=-1:2:1,p=0.5"]);
    assert_eq!(outcome.status, Some(1));
    assert_eq!((&outcome.results()[0]["error"]["line"], &outcome.results()[1]["value"]), (&json!(2), &json!(1)));
}

#[test]
fn only_and_property_choose_what_is_checked() {
    let properties = "const int k = 7; multi(1); \"two\": 2; 3";
    let with = |options: &[&str]| check(CLIMB, properties, &[&["-c", "N=1,p=0.5"], options].concat());
    assert_values(&with(&["--only", "3", "--only", "two"]), &[3.0, 2.0]);
    assert_values(&with(&["-p", "k * \"two\"", "-p", "-1"]), &[14.0, -1.0]);
    assert_eq!(with(&[]).status, Some(1));
}

#[test]
fn a_faulty_command_line_is_refused_in_json_too() {
    let table: [(&[&str], &str); 12] = [
        (&["-c", "N=1.5,p=1"], "whole numbers"),
        (&["-c", "N=1,p=true"], "expected a number"),
        (&["-c", "N=1,N=2"], "twice"),
        (&["-c", "N"], "NAME=VALUE"),
        (&["-c", "N=1:2000,p=0:0.001:1"], "million"),
        (&["-c", "k=1"], "already has a value"),
        (&["--only", "2"], "no property 2"),
        (&["--only", "other"], "unknown property"),
        (&["--precision", "0"], "positive"),
        (&["--memory", "4"], "unit"),
        (&["--engine", "steam"], "hybrid"),
        (&["--csv"], "--csv"),
    ];
    for (options, words) in table {
        let outcome = check(CLIMB, "const k = 0; true", options);
        assert_eq!((outcome.status, &outcome.json["schema"]), (Some(2), &json!(1)), "{options:?}");
        assert!(outcome.json["error"]["message"].as_str().unwrap().contains(words), "{}", outcome.stdout);
    }
}

#[test]
fn misspelt_files_and_constants_get_the_nearest_name() {
    let outcome = run(&[("queue.prism", b"")], &["build", "qeueu.prism"]);
    assert!(outcome.status == Some(2) && outcome.stderr.contains("did you mean `queue.prism`?"), "{outcome:?}");
    let outcome = check(CLIMB, "N", &["-c", "N=1,p=0.5,n=1:5"]);
    assert_values(&outcome, &[1.0]);
    assert_eq!(outcome.json["warnings"][0]["hint"], "did you mean `N`?");
}

#[test]
fn csv_has_a_row_for_each_result_and_no_formulas() {
    let table = on_model(CLIMB, &["check", "-c", "N=1:2,p=0.5", "-p", "-min(N,5)", "--csv"]).stdout;
    let rows: Vec<_> = table.lines().collect();
    assert_eq!(rows[0], "N,p,states,name,property,value,lower,upper,guarantee,stopped,seconds,error");
    assert!(rows.len() == 3 && rows[2].starts_with("2,0.5,3,,\"'-min(N,5)\",-2,-2,-2,exact,,"), "{table}");
}

#[test]
fn text_gives_the_known_digits_and_the_interval() {
    let decay = "ctmc module m up : bool init true; [] up -> 1 : (up'=false); endmodule";
    let text = on_model(decay, &["check", "-p", "P=? [ G<=1 up ]"]).stdout;
    // 1/e is 0.36787944...
    assert!(text.contains("\nP=? [ G<=1 up ]\n  0.3678") && text.contains(" in [0.36787"), "{text}");
}

#[test]
fn a_timeout_keeps_what_is_known() {
    let outcome = check(RING, &format!("1; {SLOW}; {SLOW}"), &["--timeout", "2"]);
    assert_eq!((outcome.status, &outcome.results()[0]["value"]), (Some(3), &json!(1)), "{outcome:?}");
    for result in &outcome.results()[1..] {
        assert!(result["value"].is_null() && result["stopped"] == "timeout", "{result:#}");
        assert!(0.0 <= number(&result["lower"]) && number(&result["upper"]) <= 1.0, "{result:#}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_memory_limit_stops_the_run() {
    let outcome = check(RING, SLOW, &["--memory", "1M"]);
    assert!(outcome.status == Some(3) && outcome.stderr.contains("memory limit"), "{outcome:?}");
}

#[test]
#[cfg(unix)]
fn an_interrupt_ends_the_run_in_good_order() {
    let (mut command, _folder) = command(&[("m", RING.as_bytes())], &["check", "m", "-p", SLOW]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().starts_with("Model: "));
    Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap();
    assert!(lines.last().unwrap().contains("interrupted"));
    assert_eq!(child.wait().unwrap().code(), Some(130));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let (mut command, _folder) = command(&[("m", CLIMB.as_bytes())], &["check", "m", "-c", "N=1:3,p=0.5", "-p", "N"]);
    let (_, writer) = std::io::pipe().unwrap();
    let output = command.stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
}
