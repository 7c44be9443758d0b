//! A converted model has the values of its original, in either language and back again.

mod common;

use std::path::Path;

use common::{Outcome, assert_values, command, run};
use tempfile::TempDir;

/// Runs `oddsmith convert ARGUMENTS` among these files, and keeps the folder.
fn convert(files: &[(&str, &str)], arguments: &[&str]) -> (TempDir, Option<i32>, String) {
    let files: Vec<_> = files.iter().map(|(name, text)| (*name, text.as_bytes())).collect();
    let (mut command, folder) = command(&files, &[&["convert"], arguments].concat());
    let output = command.output().unwrap();
    (folder, output.status.code(), String::from_utf8(output.stderr).unwrap())
}

fn read(folder: impl AsRef<Path>, name: &str) -> String {
    std::fs::read_to_string(folder.as_ref().join(name)).unwrap()
}

/// The texts of the model and of the properties. JANI has its own.
#[track_caller]
fn converted(model: &str, properties: &str, to: &str) -> (String, String) {
    let inputs = if properties.is_empty() { &["in"][..] } else { &["in", "in.props"] };
    let (folder, status, remarks) =
        convert(&[("in", model), ("in.props", properties)], &[inputs, &["-o", "out", "--to", to]].concat());
    assert!(status == Some(0) && !remarks.contains("left out"), "{remarks}");
    (read(&folder, "out"), if to == "prism" { read(&folder, "out.props") } else { String::new() })
}

fn check((model, properties): &(String, String), options: &[&str]) -> Outcome {
    if properties.is_empty() {
        run(&[("m", model.as_bytes())], &[&["check", "m", "--json"], options].concat())
    } else {
        common::check(model, properties, options)
    }
}

/// The constants stay open on the way, and are given only to `check`.
#[track_caller]
fn assert_survives(model: &str, properties: &str, options: &[&str], expected: &[f64]) {
    let (jani, prism) = (converted(model, properties, "jani"), converted(model, properties, "prism"));
    let back = [converted(&jani.0, "", "prism"), converted(&prism.0, &prism.1, "jani")];
    for texts in [(model.into(), properties.into()), jani, prism].iter().chain(&back) {
        assert_values(&check(texts, options), expected);
    }
}

#[test]
fn renamed_formulas_rewards_and_system_blocks_carry_over() {
    let model = "mdp const N; const M = 2*N; formula full = x=N; formula all = x+y=M;
        module a x : [0..N]; [go] !full -> 1/3 : (x'=x+1) + 2/3 : true; endmodule
        module b = a [x=y] endmodule
        system a {go<-left} ||| b / {go} endsystem
        label \"x\" = all;
        rewards \"x\" [left] true : 10; [] true : 1; y<N : 0.5; endrewards";
    let properties =
        "const K; label \"half\" = full; R{\"x\"}min=? [ F \"x\" ]; R{1}max=? [ F all ]; \"t\": Tmin=? [ F \"half\" ];
        Pmax=? [ F<K y=1 ]; \"t\" * 2; filter(count, P>=1 [ F \"x\" ])";
    assert_survives(model, properties, &["-c", "N=2,K=3"], &[69.0, 72.0, 6.0, 5.0 / 9.0, 12.0, 9.0]);
}

#[test]
fn rates_multiply_as_before() {
    let model = "ctmc const double r;
        module a x : [0..2]; [go] x=0 -> r : (x'=1) + 3*r : (x'=2); [] x>0 -> 2 : (x'=0); endmodule
        module b [go] true -> 0.5 : true; endmodule
        rewards [go] true : 1; endrewards rewards \"up\" x=0 : 1; endrewards";
    let properties = "S=? [ x=2 ]; R=? [ S ]; R{\"up\"}=? [ F x>0 ]; P=? [ F[0,1] x>0 ]; R{\"up\"}=? [ I=1 ]";
    assert_survives(
        model,
        properties,
        &["-c", "r=1"],
        &[0.375, 1.0, 0.5, 1.0 - (-2f64).exp(), 0.5 + (-4f64).exp() / 2.0],
    );
}

#[test]
fn numbers_and_operators_stay_exact() {
    let model = "dtmc const k; module m x : [-9..9]; b : bool; endmodule init x>=k & x<=k+1 & !b endinit";
    let properties = "filter(min, mod(x,3) - (x-(1-x)) + -x*-1, \"init\"); filter(max, round(x/2) + 2^(x+9), \"init\");
        filter(sum, (b <=> x=k ? 1e-30 : 0.1234567890123456789) * 1e30, \"init\" & x>k)";
    assert_survives(model, properties, &["-c", "k=-5"], &[7.0, 30.0, 1.0]);
}

#[test]
fn what_prism_lacks_is_written_with_what_it_has() {
    let model = "binary action put; const real Q; transient int(0..9) wire; transient int cost; int(0..9)[] got = [0, 0]; int(0..9) A;
        property first = Pmax(<> got[0] == 3); property paid = Xmax(S(cost), A == 2); property steps = Xmin(S, A == 2);
        process Taker(int(0..1) id) { put? {= got[id] = wire, A++, cost = 2 + id =} }
        restrict { put } par { :: do { put! palt { :Q: {= wire = 3 =} :1 - Q: {= wire = DiscreteUniform(2, 3) =} } } :: Taker(0) :: Taker(1) }";
    assert_survives(model, "", &["-c", "Q=0.2"], &[0.6, 5.0, 2.0]);
}

#[test]
fn finite_picks_are_written_out_for_other_tools() {
    let model = "int(0..5) x, y; property p = Pmax(<> y == 3); property q = Pmin(<> y == 3);
        {= x = (int)any(k, 1 <= k && k <= 4) =}; {= y = DiscreteUniform(0, x) + Bernoulli(0.5) =}";
    assert_survives(model, "", &[], &[1.0 / 4.0, 0.0]);
    let (jani, _) = converted(model, "", "jani");
    assert!(!jani.contains("distribution") && !jani.contains("nondet"), "{jani}");
}

#[test]
fn a_hybrid_model_goes_to_jani_but_not_to_prism() {
    let model = "var x = 0.5; real d; invariant(der(x) == -x) {= d = Normal(0, 1) =}";
    let (jani, _) = converted(model, "", "jani");
    for part in [r#""type": "sha""#, r#"{"op": "der", "var": "x"}"#, r#"{"distribution": "Normal", "args": [0, 1]}"#] {
        assert!(jani.contains(part), "{jani}");
    }
    assert_eq!(converted(&jani, "", "jani").0, jani);
    let (folder, status, remarks) = convert(&[("m.modest", model)], &["m.modest", "-o", "m.prism"]);
    assert!(status == Some(2) && remarks.contains("cannot say a model of type sha"), "{remarks}");
    assert!(!folder.path().join("m.prism").exists());
}

#[test]
fn a_property_that_cannot_be_said_is_named() {
    let files = [
        ("m.prism", "dtmc const N; module m x : [0..N]; endmodule"),
        ("m.props", "\"next\": P=? [ X x=0 ]; P=? [ F y=0 ]; N"),
    ];
    let (folder, status, remarks) = convert(&files, &["m.prism", "m.props", "-c", "N=4", "-o", "m.jani.gz"]);
    assert_eq!(status, Some(0));
    assert!(
        remarks.contains("`next` is left out: JANI has no operator `X`") && remarks.contains("unknown name `y`"),
        "{remarks}"
    );
    let packed = std::fs::read(folder.path().join("m.jani.gz")).unwrap();
    assert_eq!(packed[..2], [0x1f, 0x8b]);
    assert_values(&run(&[("m.gz", &packed)], &["check", "m.gz", "--json"]), &[4.0]);
}

#[test]
fn nothing_of_the_users_is_replaced_unasked() {
    let files = [("m.modest", "const int N; bool b; property p = Pmax(<> b); {= b = N > 1 =}"), ("m.props", "mine")];
    for (options, words) in [
        (&["-o", "m.prism"][..], "would replace m.props"),
        (&["-o", "m.modest", "--to", "jani"], "it is an input"),
        (&["-o", "m.txt"], "does not say which language"),
        (&["-o", "m.jani", "-c", "N=1:3"], "cannot sweep"),
    ] {
        let (folder, status, remarks) = convert(&files, &[&["m.modest"], options].concat());
        assert!(status == Some(2) && remarks.contains(words), "{remarks}");
        assert_eq!((read(&folder, "m.props"), std::fs::read_dir(&folder).unwrap().count()), ("mine".into(), 2));
    }
}
