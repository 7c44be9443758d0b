//! Confidence intervals whose ends are known, verdicts and advice.

use super::*;

/// Two steps in a row draw from `p`, and one after the goal from `other`.
const TWICE: &str = "dtmc param double p = 30 0; param double other = 1 1; module m s : [0..4];
[] s<2 -> p1 : (s'=s+1) + (1-p1) : (s'=4); [] s=2 -> other1 : (s'=3) + other2 : (s'=4); [] s>2 -> true; endmodule";

#[track_caller]
fn assert_near(found: [f64; 2], expected: [f64; 2], error: f64) {
    assert!((0..2).all(|end| (found[end] - expected[end]).abs() <= error), "{found:?} for {expected:?}");
}

#[test]
fn the_confidence_is_split_among_the_distributions_that_matter() {
    let outcome = ask("confidence", TWICE, "P=? [ F s=2 ]; P=? [ F s=3 ]", "--confidence 0.9,99%");
    for (results, level) in outcome.results().chunks(2).zip([0.9f64, 0.99]) {
        // After n successes the lower end is the n-th root of half the error, and after 1 in 2 it solves (1-x)^2 = 1 - that.
        let lowest = |error: f64| (error / 2.0).powf(2.0 / 30.0);
        assert_near(bounds(results[0]), [lowest(1.0 - level), 1.0], 1e-8);
        let (error, rest) = (1.0 - level.sqrt(), (0.5 + level.sqrt() / 2.0).sqrt());
        assert_near(bounds(results[1]), [lowest(error) * (1.0 - rest), rest], 1e-8);
        assert_eq!((number(&results[1]["value"]), number(&results[1]["confidence"])), (0.5, level));
    }
    assert_eq!(texts(&outcome, "guarantee"), ["statistical"; 4]);
}

#[test]
fn the_papers_example_comes_out_without_its_slip() {
    let model = WEBAPP.replace("3992 6008 0", "2705 3174 5").replace("5822 5 4173", "187 12 2975");
    let property = "P>=0.02 [ at!=WEB_SERVER & at!=FILE_SERVER U \"response\" ]";
    let [paper, goodman, default] = ["wilson", "goodman", "clopper-pearson"]
        .map(|method| ask("confidence", &model, property, &format!("--method {method}")));
    assert_near(bounds(paper.results()[0]), [0.0264, 0.0382], 5e-5);
    assert_eq!(
        [&paper, &goodman, &default].map(|outcome| texts(outcome, "guarantee")[0]),
        ["none", "statistical", "statistical"]
    );
    assert_eq!([&goodman, &default].map(|outcome| outcome.results()[0]["asymptotic"].as_bool()), [Some(true), None]);
    assert!(bounds(goodman.results()[0])[1] > 0.039 && texts(&default, "verdict") == ["satisfied"]);
}

#[test]
fn hill_climbing_narrows_and_repeats() {
    let width = |result: &&Value| bounds(result)[1] - bounds(result)[0];
    let widths = |options| {
        ask("confidence", WEBAPP, WEBAPP_REQUIREMENTS, options).results().iter().map(width).collect::<Vec<_>>()
    };
    let (equal, climbed) = (widths(""), widths("--hill-climb --seed 3"));
    assert!(
        climbed.iter().zip(&equal).all(|(climbed, equal)| climbed < equal) && climbed[2] < 0.96 * equal[2],
        "{climbed:?} {equal:?}"
    );
    assert_eq!(climbed, widths("--hill-climb --seed 3 --threads 1"));
    assert_ne!(climbed, widths("--hill-climb --seed 4"));
    let outcome = ask("confidence", WEBAPP, WEBAPP_REQUIREMENTS, "--hill-climb --only 2");
    let levels = outcome.results()[0]["split"].as_array().unwrap().iter().map(|part| number(&part["confidence"]));
    assert!((levels.product::<f64>() - 0.95).abs() < 1e-12 && texts(&outcome, "guarantee") == ["none"]);
}

#[test]
fn the_highest_deciding_level_is_where_the_end_meets_the_threshold() {
    // (error/2)^(2/30) = 0.8
    let outcome =
        ask("confidence", TWICE, "P>=0.8 [ F s=2 ]; P<0.8 [ F s=2 ]; P>=0.5 [ F s=3 ]", "--confidence 0.9,0.95");
    let (highest, truth) = (number(&outcome.results()[0]["decided_up_to"]), 1.0 - 2.0 * 0.8f64.powi(15));
    assert!(truth - 3e-4 <= highest && highest <= truth, "{highest} for {truth}");
    assert_eq!(
        texts(&outcome, "verdict"),
        ["satisfied", "violated", "undecided", "undecided", "undecided", "undecided"]
    );
    assert!(outcome.results()[2]["decided_up_to"].is_null() && outcome.results()[2]["observe"].is_null());
}

#[test]
fn following_the_advice_decides_and_half_of_it_does_not() {
    let model = |scale: f64| {
        TWICE
            .replace("30 0", "90000 10000")
            .replace("1 1", &format!("{} {}", (30.0 * scale).ceil(), (10.0 * scale).floor()))
    };
    let outcome = ask("confidence", &model(1.0), "P>=0.58 [ F s=3 ]", "");
    let advice = outcome.results()[0]["observe"].as_array().unwrap();
    assert_eq!((advice.len(), &advice[0]["distribution"], &advice[0]["state"]), (1, &"other".into(), &"(s=2)".into()));
    for (share, verdict) in [(1.0, "satisfied"), (0.5, "undecided")] {
        let scale = 1.0 + share * number(&advice[0]["more"]) / 40.0;
        assert_eq!(texts(&ask("confidence", &model(scale), "P>=0.58 [ F s=3 ]", ""), "verdict"), [verdict]);
    }
}

#[test]
fn counts_that_are_all_zero_give_the_widest_interval() {
    let outcome = ask("confidence", &TWICE.replace("30 0", "0 0"), "P=? [ F s=2 ]; T=? [ F s>=2 ]", "");
    assert_eq!(outcome.results().into_iter().map(bounds).collect::<Vec<_>>(), [[0.0, 1.0], [1.0, 2.0]]);
    assert!(outcome.results()[0]["value"].is_null() && outcome.stderr.contains("all zero"));
}

#[test]
fn an_outcome_that_was_never_seen_may_be_impossible() {
    let retry = |counts| {
        format!(
            "dtmc param double p = {counts}; module m s : bool; [] !s -> p1 : (s'=true) + p2 : true; [] s -> true; endmodule"
        )
    };
    let properties = "P>=0.9 [ F s ]; S>=0.9 [ s ]; T<=1000 [ F s ]";
    let never = ask("confidence", &retry("0 50"), properties, "");
    assert!(texts(&never, "verdict") == ["undecided"; 3] && never.stderr.contains("never seen"));
    assert_eq!(texts(&ask("confidence", &retry("50 0"), properties, ""), "verdict"), ["satisfied"; 3]);
}

#[test]
fn a_rare_outcome_keeps_its_relative_accuracy() {
    let model = "dtmc param double x = 600000000 400000000 1; module m s : [0..2];
        [] s<2 -> x1 : (s'=0) + x2 : (s'=1) + (1-x1-x2) : (s'=2); [] s=2 -> true; endmodule";
    let [lower, upper] = bounds(ask("confidence", model, "T=? [ F s=2 ]", "").results()[0]);
    // One event in a Poisson count, at an error of 0.05/6 on each side.
    let (least, most) = (-(-0.05f64 / 6.0).ln_1p(), 6.84802);
    assert_near([1e9 / upper / least, 1e9 / lower / most], [1.0, 1.0], 1e-3);
}

#[test]
fn an_mdp_gets_an_interval_by_lifting() {
    let model = TWICE.replace("dtmc", "mdp").replace("endmodule", "[] s=0 -> 0.5 : (s'=2) + 0.5 : (s'=4); endmodule");
    let outcome = ask("confidence", &model, "Pmax=? [ F s=2 ]; Pmin=? [ F s=2 ]", "");
    let lowest = ((1.0 - 0.95f64.sqrt()) / 2.0).powf(2.0 / 30.0);
    assert!(
        (lowest - 1e-4..=0.025f64.powf(2.0 / 30.0)).contains(&bounds(outcome.results()[0])[0]),
        "{}",
        outcome.stdout
    );
    assert_near(bounds(outcome.results()[1]), [0.5, 0.5], 1e-6);
}
