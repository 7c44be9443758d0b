//! Closed forms that can be worked out by hand, and what `param` refuses.

use super::*;

#[test]
fn each_operator_has_its_closed_form() {
    let cases = [
        ("R=? [ F s=2 ]", "(p*c + 2)/(p*q)"),
        ("P=? [ F s=2 ]", "1"),
        ("P=? [ X s=1 ]", "p"),
        ("P=? [ F<=3 s=2 ]", "p*q*(2 - p)"),
        ("P=? [ G<=5 s=0 ]", "(1 - p)^5"),
        ("P=? [ s=0 U[2,2] s=1 ]", "p - p^2"),
        ("P=? [ s=0 U>=3 s=1 ]", "(1 - p)^2"),
        ("R=? [ I=1 ]", "2 - 2*p"),
        ("R=? [ C<=2 ]", "p*c - 2*p + 4"),
        ("R=? [ C ]", "(p*c + 2)/(p*q)"),
        ("S=? [ s=2 ]", "1"),
        ("P=? [ F<=2 s=2 ] / P=? [ X s=1 ]", "q"),
        ("filter(avg, P=? [ X s=0 ], s<2)", "(2 - p - q)/2"),
    ];
    let outcome = ask("param", PIPELINE, &cases.map(|case| case.0).join(";"), "");
    assert_eq!(texts(&outcome, "function"), cases.map(|case| case.1));
    assert_eq!(outcome.json["runs"][0]["assumptions"], serde_json::json!(["p > 0", "1 - p > 0", "q > 0", "1 - q > 0"]));
    assert_eq!(ask("param", PIPELINE, "R=? [ F false ]", "").results()[0]["value"], "Infinity");
}

/// The value is too long for a fraction, and too small for a double.
#[test]
fn a_wide_interval_at_a_point_gives_no_single_value() {
    let outcome = ask("param", PIPELINE, "P=? [ G<=70000 s=0 ]", "--at p=0.123456789012345 --derivatives");
    let (result, slope) = (outcome.results()[0], &outcome.results()[0]["derivatives"][0]);
    assert!(result["value"].is_null() && bounds(result)[0] == 0.0 && bounds(result)[1] > 0.0, "{result}");
    assert!(slope["derivative"].is_null() && bounds(slope)[0] < 0.0 && bounds(slope)[1] >= 0.0, "{slope}");
}

#[test]
fn a_ctmc_has_closed_forms_only_without_time() {
    let model = "ctmc const double l; const double m;
        module queue n : [0..2]; [] n<2 -> l : (n'=n+1); [serve] n>0 -> m : (n'=n-1); endmodule
        rewards [serve] true : 1; endrewards";
    let outcome =
        ask("param", model, "S=? [ n=2 ]; T=? [ F n=2 ]; R=? [ F n=2 ]; filter(state, P=? [ X n=0 ], n=1)", "");
    assert_eq!(texts(&outcome, "function"), ["l^2/(l^2 + l*m + m^2)", "(2*l + m)/l^2", "m/l", "m/(l + m)"]);
    assert_refused(&ask_with("param", model, "P=? [ F<=1 n=2 ]", "", b""), 1, Some(1), "no rational function");
}

#[test]
fn states_that_differ_only_in_their_rates_are_not_lumped() {
    let model = "ctmc const double l; module m s : [0..4];
        [] s=0 -> l : (s'=1); [] s=1 -> (s'=2); [] s=2 -> 2 : (s'=3); [] s=3 -> (s'=4); endmodule";
    let outcome =
        ask("param", model, "T=? [ F s=1 | s>=3 ]; filter(state, T=? [ F s=1 | s>=3 ], s=2); T=? [ F s=4 ]", "");
    assert_eq!(texts(&outcome, "function"), ["1/l", "1/2", "(5*l + 2)/(2*l)"]);
    let ring =
        "ctmc const double l; module m s : [0..3]; [] s<3 -> (s=0 ? l : s) : (s'=s+1); [] s=3 -> 3 : (s'=0); endmodule";
    assert_eq!(texts(&ask("param", ring, "S=? [ s=3 ]", ""), "function"), ["2*l/(11*l + 6)"]);
}

#[test]
fn the_case_studies_give_the_papers_closed_forms() {
    let point = "--at y1=0.4053,y2=0.5946,x1=0.579,x2=0.0005,w1=0.9998,z1=0.25065,z2=0.00125,k1=0.9996";
    // Its Table III at the probabilities of its Table II, and its Table IX.
    let expected = [
        "11207042361/16000000000",
        "79943146006647/80000000000000",
        "91687899219/100000000000",
        "18393201453/8000000000",
        "42954984771/3200000000",
    ];
    assert_eq!(texts(&ask("param", WEBAPP, WEBAPP_REQUIREMENTS, point), "exact"), expected);
    let bus = ask("param", BUS, include_str!("../../models/wireless-bus.props"), "--at p1=4/5,T=10000");
    assert_eq!(texts(&bus, "exact"), ["880044193/26180125000", "308325/16"]);
    assert_eq!(texts(&bus, "verdict"), ["satisfied"; 2]);
}

#[test]
fn a_jani_model_has_closed_forms_and_intervals_too() {
    let model = r#"{"jani-version": 1, "name": "coin", "type": "dtmc", "system": {"elements": [{"automaton": "coin"}]},
        "constants": [{"name": "p", "type": "real"}, {"name": "q", "type": "real", "value": {"op": "-", "left": 1, "right": "p"}}],
        "variables": [{"name": "heads", "type": "bool", "initial-value": false}],
        "automata": [{"name": "coin", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [{"location": "l", "destinations": [
            {"location": "l", "probability": {"exp": "p"}, "assignments": [{"ref": "heads", "value": true}]},
            {"location": "l", "probability": {"exp": "q"}}]}]}]}"#;
    assert_eq!(texts(&ask("param", model, "T=? [ F heads ]", ""), "function"), ["1/p"]);
    let outcome =
        ask_with("confidence", model, "T=? [ F heads ]", "--observations t.csv", b"parameter,count\np,9\n1-p,0");
    assert!((bounds(outcome.results()[0])[1] - 40f64.powf(1.0 / 9.0)).abs() < 1e-8, "{}", outcome.stdout);
}

#[test]
fn a_long_series_stays_factored() {
    let model = "dtmc const double p; module m i : [0..1000]; tries : [0..2];
        [] i<1000 & tries<2 -> p : (i'=i+1) & (tries'=0) + 1-p : (tries'=tries+1); endmodule";
    assert_eq!(texts(&ask("param", model, "P=? [ F tries=2 ]", ""), "function"), ["1 - p^1000*(2 - p)^1000"]);
}

#[test]
fn defined_constants_can_be_freed_and_outcomes_fixed() {
    let model = "dtmc const double p = 0.5; const double both = p*p; const int param = 1; param double x = 1 2 3;
        module m s : [0..3]; [] s=0 -> both : (s'=param) + 1-both : (s'=3); [] s=1 -> x1 : (s'=0) + x2 : (s'=3) + x3 : (s'=2); endmodule";
    assert_eq!(
        texts(&ask("param", model, "P=? [ F<=2 s=2 ]", "--param p -c x1=1/2"), "function"),
        ["p^2*(1 - 2*x2)/2"]
    );
    assert_refused(&ask_with("param", model, "1", "--param r", b""), 2, None, "r");
}

#[test]
fn derivatives_are_ranked_and_formats_apply() {
    let outcome = ask("param", PIPELINE, "R=? [ F s=2 ]", "--at p=1/2,q=1/4,c=6 --derivatives --format latex");
    let result = outcome.results()[0];
    assert_eq!([&result["exact"], &result["formatted"]], ["40", r"\frac{p\,c + 2}{p\,q}"]);
    let entry =
        |entry: &Value| (entry["parameter"].to_string(), number(&entry["derivative"]), number(&entry["elasticity"]));
    let ranked: Vec<_> = result["derivatives"].as_array().unwrap().iter().map(entry).collect();
    assert_eq!(ranked, [("\"q\"".into(), -160.0, -1.0), ("\"p\"".into(), -32.0, -0.4), ("\"c\"".into(), 4.0, 0.6)]);
}

#[test]
fn a_parameter_is_refused_where_only_a_number_will_do() {
    let places = [
        "s : [0..N]; [] true -> true;",
        "s : [0..1] init N; [] true -> true;",
        "s : [0..1]; [] s<N -> true;",
        "s : int; [] s<N -> true;",
        "s : [0..1]; [] true -> (s'=N);",
        "s : int; [] true -> (s'=N);",
        "s : [0..1]; [] true -> min(1/N, 1) : (s'=1) + 1-min(1/N, 1) : true;",
    ];
    for place in places {
        let outcome =
            ask_with("param", &format!("dtmc const int N;\nmodule m\n{place}\nendmodule"), "P=? [ F s=1 ]", "", b"");
        assert_refused(&outcome, 2, Some(3), "`N` is a parameter");
    }
    for property in ["P=? [ F p>0.5 ]", "P>=p [ F s=1 ]", "const int k; P=? [ F<=k s=1 ]"] {
        assert_refused(&ask_with("param", PIPELINE, property, "", b""), 1, Some(1), "is a parameter");
    }
    assert_refused(&ask_with("param", &PIPELINE.replace("1-p", "q"), "1", "", b""), 2, Some(3), "sum to p + q");
}

#[test]
fn what_has_no_single_function_is_refused() {
    let refused =
        |model: &str, property, words| assert_refused(&ask_with("param", model, property, "", b""), 1, Some(1), words);
    refused(&PIPELINE.replace("dtmc", "mdp"), "Pmax=? [ F s=2 ]", "`--region`");
    refused(PIPELINE, "P=? [ F P>0.5 [ X s=1 ] ]", "may depend on the parameters");
    refused(PIPELINE, "filter(max, P=? [ X s=0 ], s<2)", "no single function");
    refused(PIPELINE, "1 / (P=? [ X s=1 ] - p)", "divides by zero");
}

#[test]
fn a_point_outside_the_valid_region_is_refused() {
    let at = |point: &str| ask_with("param", PIPELINE, "R=? [ F s=2 ]", &format!("--at {point}"), b"");
    assert_refused(&at("p=1.5,q=0.5,c=1"), 2, Some(3), "1 - p is -0.5");
    assert_refused(&at("p=0.5,q=0,c=1"), 2, Some(4), "q is 0");
    assert_refused(&at("p=0.5,q=0.5"), 1, None, "`c`");
    assert_refused(&at("p=0.5,r=0.5"), 2, None, "`r` is not a parameter");
    assert_refused(&at("p=half"), 2, None, "expected a number");
    assert_refused(&ask_with("param", BUS, "R=? [ S ]", "--at p1=0.5,T=0", b""), 1, Some(1), "divides by zero");
}
