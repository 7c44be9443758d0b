//! Regions whose answers are known.

use super::*;

/// Wins with `p*(1-p)` by the first action, and with `q` by the second.
const GAMBLE: &str = "mdp const double p; const double q; module m s : [0..3];
[] s=0 -> p : (s'=1) + 1-p : (s'=3);
[] s=0 -> q : (s'=2) + 1-q : (s'=3);
[] s=1 -> p : (s'=3) + 1-p : (s'=2);
[] s>1 -> true; endmodule";

#[track_caller]
fn assert_encloses(record: &Value, truth: f64, width: f64) {
    let [lower, upper] = bounds(record);
    assert!(lower <= truth + 1e-15 && truth - 1e-15 <= upper && upper - lower <= width, "{record} for {truth}");
}

#[test]
fn an_extreme_inside_the_box_is_found() {
    for (options, width) in [("", 1e-6), ("--lifting --precision 1e-3", 1e-3)] {
        let outcome = ask("param", BUS, "P=? [ F<=4 mode=MISSED_ONE ]", &format!("--region p1=0.5:0.9 {options}"));
        let region = &outcome.results()[0]["region"];
        assert_encloses(&region["maximum"], 27.0 / 256.0, width);
        assert_encloses(&region["minimum"], 1.0 / 16.0, width);
        assert!((number(&region["maximum"]["at"]["p1"]) - 0.75).abs() < 0.02);
    }
}

#[test]
fn an_mdp_is_bounded_from_both_sides() {
    let outcome =
        ask("param", GAMBLE, "Pmax=? [ F s=2 ]; Pmin=? [ F s=2 ]", "--region p=0.1:0.8,q=0.05:0.2 --precision 1e-3");
    for (result, [least, most]) in outcome.results().into_iter().zip([[0.09, 0.25], [0.05, 0.2]]) {
        assert_encloses(&result["region"]["minimum"], least, 1e-3);
        assert_encloses(&result["region"]["maximum"], most, 1e-3);
    }
}

#[test]
fn the_parts_have_the_areas_that_they_should() {
    // The parabola has 0.24 at 0.4 and 0.6, and every strategy must pass.
    let outcome =
        ask("param", GAMBLE, "P>=0.24 [ F s=2 ]; P<0.5 [ F s=2 ]; P>0.5 [ F s=2 ]", "--region p=0.1:0.9,q=0.2:0.4");
    let [satisfied, undecided] =
        ["satisfied", "undecided"].map(|verdict| number(&outcome.results()[0]["region"][verdict]));
    assert!(satisfied <= 0.2 && 0.2 <= satisfied + undecided && undecided <= 0.01, "{satisfied} {undecided}");
    assert_eq!(texts(&outcome, "verdict"), ["undecided", "satisfied", "violated"]);
}

#[test]
fn a_faulty_region_is_refused() {
    let region = |region: &str| ask_with("param", GAMBLE, "Pmax=? [ F s=2 ]", &format!("--region {region}"), b"");
    assert_refused(&region("p=0.5:1.5,q=0.1:0.2"), 2, Some(2), "1 - p is negative at p=1.5");
    assert_refused(&region("p=0.1:0.2,q=0:0.5"), 2, Some(3), "q comes down to 0");
    assert_refused(&region("p=0.9:0.1"), 2, None, "empty");
    assert_refused(&region("p=0.1:0.2 --at p=0.1"), 2, None, "both");
    assert_refused(&region("p=0.1:0.2"), 1, None, "`q`");
}
