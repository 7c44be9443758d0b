//! Timed automata: closed forms, and digital clocks against zones.

pub mod common;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use common::{assert_values, check, number};

/// Each try takes between 2 and 3 times `d`, and works with 1/2.
const RETRY: &str = "pta const double d; module m s : [0..1]; x : clock;
    invariant s=0 => x<=3*d endinvariant
    [try] s=0 & x>=2*d -> 0.5 : (x'=0) + 0.5 : (s'=1);
endmodule rewards s=0 : 2; [try] true : 1; endrewards";

#[test]
fn deadlines_count_whole_tries() {
    let properties = "Pmax=? [ F<=6*d s=1 ]; Pmax=? [ F<6*d s=1 ]; Pmin=? [ F<=6*d s=1 ]; Pmin=? [ F<6*d s=1 ];
        Pmin=? [ F<=5.5*d s=1 ]; Pmax=? [ F<=4.5*d s=1 ]; Pmin=? [ F s=1 ]; Pmax=? [ G<=3*d s=0 ]; (P>=0.75 [ F<=6*d s=1 ] ? 1 : 0)";
    for (unit, method) in [("d=1", "digital-clocks"), ("d=1", "zones"), ("d=0.25", "auto"), ("d=1e9", "auto")] {
        let expected = [0.875, 0.75, 0.75, 0.5, 0.5, 0.75, 1.0, 0.5, 1.0];
        assert_values(&check(RETRY, properties, &["-c", unit, "--method", method]), &expected);
    }
    let properties = "Tmin=? [ F s=1 ]; Tmax=? [ F s=1 ]; Rmax=? [ F s=1 ]";
    assert_values(&check(RETRY, properties, &["-c", "d=0.5"]), &[2.0, 3.0, 8.0]);
}

#[test]
fn large_constants_go_to_zones() {
    let model = RETRY.replace("x<=3*d", "x<=3*d+1");
    let outcome = check(&model, "Pmin=? [ F<=6*d+1 s=1 ]; Pmin=? [ F<=6*d+2 s=1 ]", &["-c", "d=1e9"]);
    assert_values(&outcome, &[0.5, 0.75]);
    assert_eq!(outcome.results()[0]["method"], "zones");
}

#[test]
fn strict_constraints_never_get_digital_clocks() {
    // Two steps fit between the times 0 and 1, but no integer does.
    let model = "pta module m s : [0..2]; x : clock; y : clock;
        [] s=0 & x>0 -> 0.3 : (s'=1) & (x'=0) + 0.7 : (s'=0) & (x'=2); [] s=1 & x>0 & y<1 -> (s'=2); endmodule";
    assert_values(&check(model, "Pmax=? [ F s=2 ]; Pmax=? [ F<=0 s=1 ]", &[]), &[1.0, 0.0]);
    for (property, options) in [("Pmax=? [ F s=2 ]", &["--method", "digital-clocks"][..]), ("Tmin=? [ F s=2 ]", &[])] {
        let outcome = check(model, property, options);
        assert!(
            outcome.status != Some(0) && outcome.stderr.contains("2:18: error: digital clocks are not exact"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn a_strategy_cannot_stop_time() {
    let model = "pta module m s : [0..1]; x : clock; invariant s=0 => x<=1 endinvariant
        [idle] s=0 -> true; [go] s=0 & x=1 -> (s'=1); endmodule";
    assert_values(&check(model, "Pmin=? [ F s=1 ]; Pmin=? [ F<=1 s=1 ]", &[]), &[1.0, 1.0]);
    assert!(check(model, "Tmax=? [ F s=1 ]", &[]).stderr.contains("Zeno cycle through state (s=0, x=0)"));
    assert_values(&check(&model.replace("-> true", "-> (x'=0)"), "Pmin=? [ F s=1 ]", &[]), &[0.0]);
}

#[test]
fn a_timelock_is_reported_with_its_state() {
    let model = "pta module m s : [0..1]; x : clock; invariant x<=2 endinvariant [] s=0 & x=2 -> (s'=1); endmodule";
    for method in ["digital-clocks", "zones"] {
        let outcome = check(model, "Pmax=? [ F s=1 ]", &["--method", method]);
        assert!(
            outcome.status == Some(2) && outcome.stderr.contains("timelock in state (s=1, x=2)"),
            "{}",
            outcome.stderr
        );
    }
}

/// Closed, and free of timelocks.
fn draw(seed: u64) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut below = |bound: u32| random.next_u32() % bound;
    let (mut invariants, mut commands) = (String::from("true"), String::new());
    for state in 0..4 {
        let (clock, limit) = (["x", "y"][below(2) as usize], 1 + below(4));
        if below(4) > 0 {
            invariants += &format!(" & (s={state} => {clock}<={limit})");
        }
        for command in 0..2 + below(2) {
            let mut constraint = |clock: &str| format!("{clock}{}{}", ["<=", ">=", "="][below(3) as usize], below(5));
            let guard = if command == 0 {
                format!("{clock}>={limit}")
            } else {
                format!("{} & {}", constraint("x"), constraint("y"))
            };
            let mut update = || {
                format!("(s'={}){}", below(5), ["", " & (x'=0)", " & (y'=0)", " & (x'=0) & (y'=1)"][below(4) as usize])
            };
            commands +=
                &format!("[] s={state} & {guard} -> 0.5 : {} + 0.3 : {} + 0.2 : {};\n", update(), update(), update());
        }
    }
    format!("pta module m s : [0..4]; x : clock; y : clock; invariant {invariants} endinvariant\n{commands}endmodule")
}

#[test]
fn zones_and_digital_clocks_agree_on_closed_automata() {
    let mut compared = 0;
    for seed in 0..std::env::var("ODDSMITH_CASES").map_or(40, |cases| cases.parse().unwrap()) {
        let properties = "P?=? [ s!=3 U s=4 ]; P?=? [ F<=5 s=4 ]; P?=? [ s!=2 U<4 s=4 ]; P?=? [ G<=3.5 s!=1 ];";
        let (model, properties) =
            (draw(seed), ["max=", "min="].map(|optimum| properties.replace("?=", optimum)).concat());
        let [digital, zones] =
            ["digital-clocks", "zones"].map(|method| check(&model, &properties, &["--method", method]));
        assert_eq!(zones.status, Some(0), "{}{model}", zones.stderr);
        for (digital, zones) in
            digital.results().into_iter().zip(zones.results()).filter(|(digital, _)| digital["error"].is_null())
        {
            let overlap = number(&digital["lower"]) <= number(&zones["upper"])
                && number(&zones["lower"]) <= number(&digital["upper"]);
            assert!(overlap && !zones["value"].is_null(), "{digital:#}{zones:#}{model}");
            compared += 1;
        }
    }
    assert!(compared > 200);
}
