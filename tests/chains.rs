//! Markov chains whose values have closed forms, chosen to be hard on the numerical methods.

pub mod common;

use common::{assert_values, check, number};
use serde_json::json;

const METHODS: [&str; 9] = [
    "auto",
    "bicgstab",
    "gauss-seidel",
    "backward-gauss-seidel",
    "symmetric-gauss-seidel",
    "jacobi",
    "sor",
    "power",
    "elimination",
];

fn queue(capacity: u32, arrivals: f64, service: f64) -> String {
    format!(
        "ctmc module queue n : [0..{capacity}];
           [] n < {capacity} -> {arrivals} : (n'=n+1);
           [] n > 0 -> {service} : (n'=n-1);
         endmodule"
    )
}

fn switches(count: usize) -> String {
    let switch = |i| {
        format!(
            "module m{i} on{i} : bool; [] !on{i} -> 1 : (on{i}'=true); [] on{i} -> {} : (on{i}'=false); endmodule\n",
            i + 1
        )
    };
    "ctmc\n".to_owned() + &(0..count).map(switch).collect::<String>()
}

fn all_on(count: usize) -> String {
    (0..count).map(|i| format!("on{i}")).collect::<Vec<_>>().join(" & ")
}

#[test]
fn every_method_solves_a_gamblers_ruin() {
    let model = "dtmc module m x : [0..30] init 10; [] x > 0 & x < 30 -> 0.4 : (x'=x+1) + 0.6 : (x'=x-1); endmodule";
    let win = (1.5f64.powi(10) - 1.0) / (1.5f64.powi(30) - 1.0);
    for method in METHODS {
        let outcome = check(model, "P=? [F x=30]; T=? [F x=0 | x=30]", &["--method", method]);
        assert_values(&outcome, &[win, 5.0 * (10.0 - 30.0 * win)]);
        assert!(method == "auto" || outcome.results()[0]["method"] == method, "{}", outcome.stdout);
    }
}

#[test]
fn every_method_finds_a_long_run_share_even_of_a_periodic_chain() {
    let ring = "dtmc module m x : [0..5]; [] true -> (x'=mod(x+1, 6)); endmodule";
    for method in METHODS {
        assert_values(&check(&queue(9, 1.0, 2.0), "S=? [n=0]", &["--method", method]), &[512.0 / 1023.0]);
        assert_values(&check(ring, "S=? [x<2]", &["--method", method]), &[1.0 / 3.0]);
    }
}

#[test]
fn a_chain_of_many_tiles_agrees_with_its_product_form_on_any_number_of_threads() {
    let on_at = |i: usize, time: f64| (1.0 - (-(i as f64 + 2.0) * time).exp()) / (i as f64 + 2.0);
    let properties = format!("P=? [F=0.7 {0}]; S=? [on0 & on13]; filter(max, P=? [F=0.1 on3])", all_on(14));
    let expected = [(0..14).map(|i| on_at(i, 0.7)).product(), 1.0 / 30.0, on_at(3, 0.1) + (-0.5f64).exp()];
    let [one, two] = ["1", "2"].map(|threads| check(&switches(14), &properties, &["--threads", threads]));
    assert_values(&one, &expected);
    assert!(one.results().iter().zip(two.results()).all(|(a, b)| a["lower"] == b["lower"] && a["upper"] == b["upper"]));
}

#[test]
fn a_tiny_long_run_share_keeps_its_digits() {
    let expected = (0..13).map(|i| 1.0 / (i as f64 + 2.0)).product();
    assert_values(&check(&switches(13), &format!("S=? [{}]", all_on(13)), &[]), &[expected]);
}

#[test]
fn an_iteration_keeps_the_digits_of_a_tiny_probability() {
    let model = "dtmc module m x : [0..60] init 1; [] x > 0 & x < 60 -> 0.1 : (x'=x+1) + 0.9 : (x'=x-1); endmodule";
    for method in ["bicgstab", "gauss-seidel"] {
        let outcome = check(model, "P=? [F x=60]", &["--method", method]);
        assert_values(&outcome, &[8.0 / (9f64.powi(60) - 1.0)]);
        assert_eq!(outcome.results()[0]["method"], method);
    }
}

#[test]
fn a_mean_time_that_defeats_iteration_is_found_by_elimination() {
    // From 0 to N against a drift of 1 to 2 takes 2^(N+1) - N - 2.
    assert_values(&check(&queue(200, 1.0, 2.0), "T=? [F n=200]", &["--method", "bicgstab"]), &[2f64.powi(201)]);
}

#[test]
fn small_values_survive_time_bounds_and_negation() {
    let model = "ctmc module m n : [0..40]; [] n < 40 -> 1 : (n'=n+1); endmodule";
    let poisson = |k: i32| (1..=k).fold((-1.0f64).exp(), |weight, i| weight / f64::from(i));
    let properties = "P=? [F<=1 n=40]; P=? [G<=600 n=0]; P=? [n=0 U[1,2] n=1]; P=? [n=0 U>=3 n=1]; P=? [n=0 U=1 n=1]";
    let expected = [(40..90).map(poisson).sum(), (-600.0f64).exp(), poisson(0) - (-2.0f64).exp(), (-3.0f64).exp(), 0.0];
    assert_values(&check(model, properties, &[]), &expected);
}

#[test]
fn a_long_horizon_ends_at_the_steady_state() {
    let model = queue(3, 1.0, 1.0) + " rewards true : n; endrewards";
    assert_values(&check(&model, "R=? [I=1e9]; P=? [F<=1e9 n=3]; R=? [C<=1e15]", &[]), &[1.5, 1.0, 1.5e15 - 2.5]);
}

/// Eleven switches that flip up to 2000 times in a unit of time, a ring of three that turns, and a slow failure.
fn machine(turning: f64) -> String {
    let switch = |i| format!("module m{i} on{i} : bool; [] true -> {} : (on{i}'=!on{i}); endmodule\n", 2 << i);
    format!(
        "ctmc {}
         module ring x : [0..2]; [] true -> {turning} : (x'=mod(x+1, 3)); endmodule
         module part broken : bool; [] !broken -> 0.1 : (broken'=true); endmodule
         rewards x=0 & !on0 & !broken : 1; endrewards",
        (0..11).map(switch).collect::<String>()
    )
}

/// The reward of that machine at a time, and up to it, as sums of damped waves.
fn machine_rewards(turning: f64, time: f64) -> [f64; 2] {
    let ring = [(1.0 / 3.0, 0.0, 0.0), (2.0 / 3.0, 1.5 * turning, 0.75f64.sqrt() * turning)];
    let waves =
        ring.into_iter().flat_map(|(size, decay, pace)| [0.1, 4.1].map(|more| (size / 2.0, decay + more, pace)));
    waves.fold([0.0; 2], |[at, up_to], (size, decay, pace)| {
        let (left, (sine, cosine)) = ((-decay * time).exp(), f64::sin_cos(pace * time));
        let area = (decay + left * (pace * sine - decay * cosine)) / (decay * decay + pace * pace);
        [at + size * left * cosine, up_to + size * area]
    })
}

#[test]
fn a_chebyshev_series_reaches_a_distant_time_where_the_chain_allows() {
    for (turning, method) in [(1.0, "chebyshev"), (300.0, "chebyshev"), (20_000.0, "uniformisation")] {
        let properties = "R=? [I=0.5]; R=? [C<=0.5]; P=? [F<=0.5 broken]; filter(max, R=? [I=0.5])";
        let (outcome, [at, up_to]) = (check(&machine(turning), properties, &[]), machine_rewards(turning, 0.5));
        let best = if turning == 1.0 { at } else { (-0.05f64).exp() * (1.0 + (-2.0f64).exp()) / 6.0 };
        assert_values(&outcome, &[at, up_to, -(-0.05f64).exp_m1(), best]);
        assert!(outcome.results()[..3].iter().all(|result| result["method"] == method), "{}", outcome.stdout);
    }
}

#[test]
fn one_series_serves_a_sweep_and_leaves_tiny_values_to_uniformisation() {
    let outcome = check(&machine(30.0), "const double T; R=? [I=T]; R=? [C<=T]", &["-c", "T=0.25:0.25:2"]);
    assert_values(&outcome, &(1..=8).flat_map(|it| machine_rewards(30.0, f64::from(it) / 4.0)).collect::<Vec<_>>());
    let failing = machine(30.0).replace("0.1 :", "40 :");
    assert_values(&check(&failing, "P=? [G<=1 !broken]", &[]), &[(-40.0f64).exp()]);
}

#[test]
fn a_stiff_chain_is_not_mistaken_for_a_settled_one() {
    let model = "ctmc
        module fast tick : bool; [] true -> 1000 : (tick'=!tick); endmodule
        module slow broken : bool; [] !broken -> 1e-9 : (broken'=true); endmodule
        rewards !broken : 1; endrewards";
    let survival = (-1.0f64).exp();
    let outcome = check(model, "P=? [F<=1e9 broken]; R=? [I=1e9]; R=? [C<=1e9]", &[]);
    assert_values(&outcome, &[1.0 - survival, survival, 1e9 * (1.0 - survival)]);

    let model = "dtmc module m x : [0..2]; [] x < 2 -> 1e-9 : (x'=2) + 1-1e-9 : (x'=1-x); endmodule";
    assert_values(&check(model, "P=? [G<=2000000000 x<2]", &[]), &[(2e9 * (-1e-9f64).ln_1p()).exp()]);
}

#[test]
fn bottom_components_are_weighed_by_the_chance_of_entering_them() {
    let model = "dtmc module m x : [0..5];
        [] x=0 -> 0.2 : (x'=1) + 0.3 : (x'=2) + 0.5 : (x'=4);
        [] x=2 -> (x'=3); [] x=3 -> (x'=2); [] x=4 -> (x'=5); [] x=5 -> 0.75 : true + 0.25 : (x'=4);
        endmodule rewards true : x; endrewards";
    assert_values(
        &check(model, "R=? [S]; R=? [C]; R=? [F x=1]", &[]),
        &[0.2 + 0.3 * 2.5 + 0.5 * 4.8, f64::INFINITY, f64::INFINITY],
    );
}

#[test]
fn negative_rewards_are_answered_where_they_are_defined() {
    let model = "dtmc module m x : [0..1]; [] true -> 0.5 : (x'=0) + 0.5 : (x'=1); endmodule
        rewards x=0 : -3; x=1 : 1; endrewards";
    assert_values(&check(model, "R=? [F x=1]; R=? [S]; R=? [C<=3]", &[]), &[-6.0, -1.0, -5.0]);
    let undefined = check(model, "R=? [C]", &[]);
    assert!(undefined.results()[0]["error"]["message"].as_str().unwrap().contains("negative"));
}

#[test]
fn a_threshold_is_never_guessed() {
    let verdicts = |model: &str, properties| {
        json!(check(model, properties, &[]).results().iter().map(|result| &result["value"]).collect::<Vec<_>>())
    };
    let die = include_str!("../models/die.prism");
    let ties = "P>=1/6 [F face=1]; P>1/6 [F face=1]; P>0.16666666666666666666 [F face=1]; P>=1 [F<=2000 done]; P>=3/4 [F<=3 done]";
    assert_eq!(verdicts(die, ties), json!([true, false, true, false, true]));

    // By symmetry the probability is 1/2 exactly, which no method for continuous time can show.
    let coin = "ctmc module m x : [0..2] init 2; [] x=2 -> 1 : (x'=0) + 1 : (x'=1); endmodule";
    assert_eq!(verdicts(coin, "P=? [F<=1 x=0] >= P=? [F<=1 x=1]"), json!([null]));
    let nested = check(
        coin,
        "P=? [X x=0 | P=? [F<=1 x=0] >= P=? [F<=1 x=1]]; filter(count, P=? [F<=1 x=0] >= P=? [F<=1 x=1])",
        &[],
    );
    assert_eq!(nested.results()[0]["value"], 0.5);
    assert_eq!(["lower", "upper"].map(|side| number(&nested.results()[1][side])), [1.0, 2.0]);
}

#[test]
fn wide_ranges_and_a_bad_order_of_variables_cost_little() {
    let wide = "dtmc module m x : [0..2000000000]; [] x < 1000000000 -> (x'=x+1); endmodule";
    assert_eq!(check(wide, "true", &[]).json["runs"][0]["model"]["states"], 1_000_000_001);

    // In the declared order, the states in which each b equals its a take 2^40 nodes.
    let declare = |name| (0..40).map(|i| format!("{name}{i} : bool; ")).collect::<String>();
    let commands: String = (0..40).map(|i| format!("[] true -> 1 : (a{i}'=!a{i}) & (b{i}'=!a{i}); ")).collect();
    let pairs = format!("ctmc module m {} {} {commands} endmodule", declare("a"), declare("b"));
    assert_eq!(check(&pairs, "true", &["--memory", "200M"]).json["runs"][0]["model"]["states"], 1u64 << 40);
}

#[test]
fn the_bundled_models_answer() {
    let die = check(
        include_str!("../models/die.prism"),
        include_str!("../models/die.props"),
        &["--only", "1", "--only", "2"],
    );
    assert_values(&die, &[1.0 / 6.0, 11.0 / 3.0]);
    for (model, properties, constants, states) in [
        (include_str!("../models/line.prism"), include_str!("../models/line.props"), "N=2", 625),
        (include_str!("../models/queues.prism"), include_str!("../models/queues.props"), "N=5", 36),
        (include_str!("../models/enzymes.prism"), include_str!("../models/enzymes.props"), "molecules=2,enzymes=2", 15),
    ] {
        let outcome = check(model, properties, &["-c", constants]);
        assert_eq!((outcome.status, &outcome.json["runs"][0]["model"]["states"]), (Some(0), &json!(states)));
        assert!(outcome.results().iter().all(|result| result["value"].is_number()), "{}", outcome.stdout);
    }
}

#[test]
fn extreme_magnitudes_give_no_false_bound() {
    let model = "ctmc const double speed; module m on : bool; [] !on -> speed : (on'=true); endmodule
        rewards on : 1; endrewards rewards on : 1e190; endrewards";
    let one = 1.0 - (-1.0f64).exp();
    assert_values(&check(model, "R{2}=? [I=1]", &["-c", "speed=1"]), &[1e190 * one]);
    assert_values(&check(model, "P=? [F<=1e-300 on]", &["-c", "speed=1e300"]), &[one]);
    assert_ne!(check(model, "R>1e-250 [C<=1]", &["-c", "speed=1e-200"]).results()[0]["value"], false);
}

#[test]
fn irrational_bounds_and_reward_thresholds_are_taken_strictly() {
    let model = "ctmc module m x : [0..2]; [] x=0 -> 1 : (x'=1) + 1 : (x'=2); endmodule rewards x=0 : 1; endrewards";
    let outcome =
        check(model, "P>=pow(0.25+1e-18, 0.5) [F x=1]; R>0 [I=1000]; T>1/4 [F x>0]; P>0 [F[1,2] R>0.1 [I=0]]", &[]);
    assert_eq!(
        json!(outcome.results().iter().map(|result| &result["value"]).collect::<Vec<_>>()),
        json!([null, true, true, true])
    );
    assert_values(&check(model, "P=? [F=pow(2, 0.5) x=0]; P=? [F>=1e12 x=1]", &[]), &[(-(8f64.sqrt())).exp(), 0.5]);
}

#[test]
fn a_reward_reads_only_the_used_part_of_a_wide_range() {
    let model = "dtmc module m x : [0..1000000000]; y : [0..9]; [] y < 9 -> (x'=x+1) & (y'=y+1); endmodule rewards true : x; endrewards";
    assert_values(&check(model, "R=? [I=3]", &["--memory", "200M"]), &[3.0]);
}
