//! `oddsmith bound` against closed forms, on models that are large or infinite.

pub mod common;

use common::{Outcome, assert_values, command, number, run};
use serde_json::Value;

const TANDEM: &str = include_str!("../models/tandem.prism");
const MTTF: &str = include_str!("../models/tandem.props");

/// A walk from 5 that is lost with probability 0.01 in each step.
const WALK: &str = "dtmc
module walk
    x : int init 5;
    lost : bool;
    [] x>0 & !lost -> 0.45 : (x'=x+1) + 0.01 : (lost'=true) + 0.54 : (x'=x-1);
    [] x=0 | lost -> true;
endmodule
rewards \"steps\" true : 1; endrewards
rewards \"height\" true : x; endrewards
rewards \"far\" true : 1; x=100000 : -5; endrewards";

/// Customers come at rate 2 and never leave.
const ARRIVALS: &str = "ctmc module m n : int; [in] true -> 2 : (n'=n+1); endmodule
rewards \"waiting\" true : n; endrewards rewards \"entries\" [in] true : 1; endrewards";

/// Waiting is free. One way wins with 1/2 after a delay of rate 1, the other with 1/4, or else starts an endless count.
const GAMBLE: &str = "ma
module m
    s : [0..4];
    n : int;
    [safe] s=0 -> (s'=1);
    [bold] s=0 -> 0.25 : (s'=3) + 0.75 : (s'=2);
    <> s=1 -> 0.5 : (s'=3) + 0.5 : (s'=4);
    <> s=2 -> 9 : (n'=n+1) + 1 : (s'=4);
endmodule";

fn bound(model: &str, properties: &str, options: &[&str]) -> Outcome {
    let files = [("m.prism", model.as_bytes()), ("m.props", properties.as_bytes())];
    run(&files, &[&["bound", "m.prism", "m.props", "--json"], options].concat())
}

#[track_caller]
fn answers(model: &str, properties: &str, options: &[&str]) -> Vec<Value> {
    let outcome = bound(model, properties, options);
    assert_eq!(outcome.status, Some(0), "{}{}", outcome.stdout, outcome.stderr);
    outcome.results().into_iter().cloned().collect()
}

#[track_caller]
fn lower(model: &str, property: &str, options: &[&str]) -> f64 {
    number(&answers(model, property, options)[0]["lower"])
}

/// The chance that the walk gets to 0.
fn ruin() -> f64 {
    ((1.0 - (1.0f64 - 4.0 * 0.45 * 0.54).sqrt()) / 0.9).powi(5)
}

#[test]
fn probabilities_of_an_infinite_chain_meet_the_precision() {
    let outcome = bound(WALK, "P=? [ F x=0 ]; P=? [ G x>0 ]; 1 - 2 * P=? [ F lost ]", &[]);
    assert_values(&outcome, &[ruin(), 1.0 - ruin(), 2.0 * ruin() - 1.0]);
    assert_eq!(outcome.results()[0]["ending"], "precision");
    assert_eq!(outcome.json["runs"][0]["model"].get("states"), None);
}

#[test]
fn a_reward_has_a_lower_bound_and_no_upper_one() {
    let result = &answers(WALK, "R{\"steps\"}=? [ F x=0 | lost ]", &["--max-states", "300"])[0];
    let share = number(&result["lower"]) / ((1.0 - ruin()) / 0.01);
    assert!((0.999999..=1.0 + 1e-13).contains(&share), "{result:#}");
    assert_eq!(
        (&result["value"], &result["upper"], &result["explored"]),
        (&Value::Null, &"Infinity".into(), &300.into())
    );
}

#[test]
fn time_bounds_hold_in_an_infinite_ctmc() {
    assert_values(
        &bound(ARRIVALS, "P=? [ F<=1 n=2 ]; P=? [ F=1 n=0 ]", &[]),
        &[1.0 - 3.0 * (-2f64).exp(), (-2f64).exp()],
    );
    let properties = "R{\"waiting\"}=? [ C<=3 ]; R{\"waiting\"}=? [ I=3 ]; R{\"entries\"}=? [ C<=3 ]";
    for (result, truth) in answers(ARRIVALS, properties, &["--max-states", "60"]).iter().zip([9.0, 6.0, 6.0]) {
        assert!(
            (truth - 1e-4..=truth).contains(&number(&result["lower"])) && result["upper"] == "Infinity",
            "{result:#}"
        );
    }
}

#[test]
fn it_stops_when_a_threshold_is_decided() {
    let results = answers(WALK, "P>0.6 [ F x=0 ]; P>0.7 [ F x=0 ]; R{\"steps\"}>=30 [ F x=0 | lost ]", &[]);
    assert_eq!(results.iter().map(|result| &result["value"]).collect::<Vec<_>>(), [true, false, true]);
    assert!(results.iter().all(|result| result["ending"] == "decided"));
}

#[test]
fn every_property_gets_its_share_of_a_timeout_and_that_is_success() {
    for result in
        answers(WALK, "R{\"steps\"}=? [ F x=0 | lost ]; R{\"height\"}=? [ F x=0 | lost ]", &["--timeout", "2"])
    {
        assert!(result["ending"] == "timeout" && result["upper"] == "Infinity", "{result:#}");
    }
}

#[test]
fn brtdp_bounds_a_markov_automaton_with_and_without_a_deadline() {
    let properties = "Pmax=? [ F s=3 ]; Pmin=? [ F s=3 ]; Pmax=? [ F<=2 s=3 ]; Pmin=? [ F<=0.5 s=3 ]";
    let within = |time: f64| 0.5 * (1.0 - (-time).exp());
    assert_values(&bound(GAMBLE, properties, &["--method", "brtdp"]), &[0.5, 0.25, within(2.0), within(0.5)]);
}

#[test]
fn brtdp_gets_out_of_end_components() {
    let model = "mdp module m s : [0..3]; n : int;
        [] s<2 -> (s'=1-s);
        [] s=1 -> 0.5 : (s'=2) + 0.25 : (s'=3) + 0.25 : (n'=n+1) & (s'=0);
        endmodule";
    assert_values(&bound(model, "Pmax=? [ F s=2 ]; Pmin=? [ F s=2 ]", &["--method", "brtdp"]), &[2.0 / 3.0, 0.0]);
}

#[test]
fn the_tandem_queue_passes_the_papers_bound_and_both_baselines() {
    let options = ["-c", "CAP=1200", "--max-states", "6000", "--method", "invariant,bfs,dfs"];
    let result = &answers(TANDEM, MTTF, &options)[0];
    let last = |steps: &Value| steps.as_array().unwrap().last().unwrap().clone();
    let [bfs, dfs] = [0, 1].map(|place| last(&result["compared"][place]["steps"]));
    assert_eq!([&bfs["states"], &dfs["states"]], [6000, 6000]);
    let bounds = [result, &bfs, &dfs].map(|result| number(&result["lower"]));
    assert!(bounds[0] > 7e7 && bounds[0] > bounds[1] && bounds[1] > bounds[2], "{bounds:?}");
}

/// A file of one chunk fails when each of its tries loses the frame or the acknowledgement.
#[test]
fn a_submodel_that_is_the_whole_model_gives_the_value() {
    let failure = (1.0f64 - 0.9 * 0.9).powi(3);
    let options = ["-c", "SIZE=1,RETRIES=2,LOSS=0.1"];
    let (chain, choice) =
        (include_str!("../models/retransmission.prism"), include_str!("../models/retransmission-choice.prism"));
    assert_values(&bound(chain, include_str!("../models/retransmission.props"), &options), &[1.0 / failure - 1.0]);
    assert_values(
        &bound(choice, include_str!("../models/retransmission-choice.props"), &options),
        &[1.0 / failure - 1.0; 2],
    );
}

#[test]
fn the_virus_needs_a_hundred_attempts_for_each_move_explored() {
    let model = include_str!("../models/virus.prism");
    let options = ["-c", "HEALING=false", "--only", "to_corner", "--max-states", "3000"];
    let least = lower(model, include_str!("../models/virus.props"), &options);
    assert!((699.0..=1200.0).contains(&least), "{least}");
}

#[test]
fn the_printed_invariant_gives_the_bound_again() {
    let wlan = (include_str!("../models/wlan.prism"), "Rmax=? [ F \"delivered\" ]", "LEVELS=4,LONGEST=4");
    let protocol =
        (include_str!("../models/retransmission.prism"), "R=? [ F \"failure\" ]", "SIZE=30,RETRIES=50,LOSS=0.01");
    for (model, property, constants) in [(TANDEM, MTTF, "CAP=1200"), wlan, protocol] {
        let first = &answers(model, property, &["-c", constants, "--max-states", "1500"])[0];
        let again =
            &answers(model, property, &["-c", constants, "--invariant", first["invariant"].as_str().unwrap()])[0];
        assert!(number(&again["lower"]) >= number(&first["lower"]) * (1.0 - 1e-6), "{first:#}{again:#}");
        assert!(again["ending"] == "invariant" && number(&again["explored"]) >= 1500.0, "{again:#}");
    }
}

#[test]
fn the_invariant_has_sums_differences_sets_and_locations() {
    let model = "dtmc module m at : [0..1]; x : [0..99]; y : [0..99] init 9; z : [0..99]; parity : [0..9];
        [] at=0 & x<9 -> (x'=x+1) & (y'=y-1) & (z'=z+1) & (parity'=mod(parity+4, 8));
        [] at=0 & x=9 -> (at'=1);
        endmodule";
    let result = &answers(model, "P=? [ F false ]", &["--traces", "1", "--length", "20"])[0];
    let invariant = result["invariant"].as_str().unwrap();
    for part in ["x<=9", "x+y=9", "x=z", "(parity=0 | parity=4)", "(at=1 => x=9"] {
        assert!(invariant.contains(part), "{part} is not in {invariant}");
    }
}

#[test]
fn an_inferred_invariant_can_name_the_locations_of_other_languages() {
    let model = include_str!("../models/rendezvous.modest");
    let ask = |options: &[&str]| {
        let outcome = run(
            &[("m.modest", model.as_bytes())],
            &[&["bound", "m.modest", "--only", "1", "-c", "B=1", "--json"], options].concat(),
        );
        assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
        outcome.results()[0].clone()
    };
    let first = ask(&[]);
    assert_eq!(ask(&["--invariant", first["invariant"].as_str().unwrap()])["explored"], first["explored"]);
}

#[test]
fn a_bad_invariant_is_refused_with_its_place() {
    let faults = [
        ("x>5", "excludes the initial state (x=5, lost=false)"),
        ("x+1", "must be Boolean"),
        ("P>0.5 [ F lost ]", "variables alone"),
        ("y<3", "`y`"),
    ];
    for (invariant, words) in faults {
        let outcome = bound(WALK, "P=? [ F x=0 ]", &["--invariant", invariant]);
        let error = &outcome.json["error"];
        assert!(outcome.status == Some(2) && error["message"].as_str().unwrap().contains(words), "{}", outcome.stdout);
        assert_eq!((&error["file"], &error["line"]), (&"<--invariant>".into(), &1.into()));
    }
}

#[test]
fn a_negative_reward_is_refused_however_far_away() {
    let outcome = bound(WALK, "R{\"far\"}=? [ F x=0 | lost ]", &["--max-states", "10"]);
    let error = &outcome.results()[0]["error"];
    assert_eq!((outcome.status, &error["line"]), (Some(1), &10.into()));
    assert!(error["message"].as_str().unwrap().contains("negative where x=100000"), "{error}");
}

#[test]
fn a_reward_that_is_negative_only_where_its_action_is_disabled_is_taken() {
    let model =
        "dtmc module m x : [0..9] init 3; [down] x>0 -> (x'=x-1); endmodule rewards [down] true : x-1; endrewards";
    assert_values(&bound(model, "R=? [ F x=0 ]", &[]), &[3.0]);
}

#[test]
fn a_plot_has_a_line_for_each_method_and_progress_is_shown() {
    let arguments = ["bound", "m.prism", "-p", MTTF, "-c", "CAP=1200", "--max-states", "3000", "--plot", "p.svg"];
    let (mut command, folder) = command(&[("m.prism", TANDEM.as_bytes())], &arguments);
    let progress = String::from_utf8(command.output().unwrap().stderr).unwrap();
    let plot = std::fs::read_to_string(folder.path().join("p.svg")).unwrap();
    for method in ["invariant", "bfs", "dfs"] {
        assert!(plot.contains(&format!(">{method}<")) && progress.contains(&format!("{method}: [")), "{progress}");
    }
}

#[test]
fn check_offers_bound_and_simulate_when_memory_runs_out() {
    let outcome = common::check(WALK, "P=? [ F x=0 ]", &["--memory", "60M"]);
    assert_eq!(outcome.status, Some(3));
    assert!(
        ["oddsmith bound", "oddsmith simulate"].iter().all(|name| outcome.stderr.contains(name)),
        "{}",
        outcome.stderr
    );
}
