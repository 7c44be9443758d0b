//! What the PRISM language means, against closed forms.

pub mod common;

use common::{assert_values, check, run};

const STILL: &str = "dtmc module m x : [0..1]; [] true -> true; endmodule";

/// Each step goes on with probability 1/2, arrives with 1/4 and breaks with 1/4.
const LINK: &str = r#"dtmc
module link
  s : [0..2];
  [send] s=0 -> 1/2 : true + 1/4 : (s'=1) + 1/4 : (s'=2);
  [] s>0 -> true;
endmodule
label "arrived" = s=1;
rewards "tries" [send] true : 1; endrewards
rewards "idle" s=1 : 3; endrewards
"#;

#[track_caller]
fn assert_table(model: &str, table: &[(&str, f64)]) {
    let (properties, values): (Vec<_>, Vec<_>) = table.iter().copied().unzip();
    assert_values(&check(model, &properties.join(";\n"), &[]), &values);
}

#[track_caller]
fn assert_all_hold(model: &str, properties: &[&str]) {
    let outcome = check(model, &properties.join(";\n"), &[]);
    assert_eq!(outcome.results().len(), properties.len(), "{}", outcome.stderr);
    for result in outcome.results() {
        assert_eq!(result["value"], true, "{result:#}");
    }
}

#[test]
fn operators_group_as_in_prism() {
    let table = [("-2^2", 4.0), ("2^3^2", 512.0), ("2.0^-1", 0.5), ("7-2-1", 4.0), ("12/2/3", 2.0), ("1+2*3", 7.0)];
    assert_table(STILL, &table);
    assert_all_hold(
        STILL,
        &["true = 1<2", "!x=2", "false=>false=>false", "true | false & false", "false <=> false | false", "!(x<-1)"],
    );
}

#[test]
fn functions_follow_prism() {
    let table = [
        ("round(-2.5)", -2.0),
        ("floor(-0.5)", -1.0),
        ("mod(-7,3)", 2.0),
        ("pow(0,0)", 1.0),
        ("log(8,2)", 3.0),
        ("func(max,1,2.5,x)", 2.5),
        ("min(4)", 4.0),
        ("1/0", f64::INFINITY),
    ];
    assert_table(STILL, &table);
}

#[test]
fn literals_are_exact_and_operands_are_lazy() {
    assert_all_hold(STILL, &["0.1+0.2=0.3", ".5=5E-1", "007=7", "!(0>0 & mod(6,0)=0)", "(x=0 ? 1 : mod(1,x))=1"]);
}

#[test]
fn declarations_come_in_any_order_and_old_spellings_work() {
    let model = "const top = twice; prob up = 1/3; formula twice = 2*one;
        module m h : [0..top] init one; [] h=one -> up : (h'=top) + 1-up : (h'=0); [] h!=one -> true; endmodule
        probabilistic const int one = 1;";
    assert_table(model, &[("P=? [ F h=top ]", 1.0 / 3.0)]);
}

#[test]
fn words_that_only_look_reserved_are_names() {
    let model = r#"dtmc const T = 2; const floor = 1; const LRA = 0;
        module mod mod : [0..T]; Fx : bool;
          [mod] true -> .5 : (mod'=min(T, mod+floor(floor*1.5))) + .5 : true;
        endmodule
        label "mod" = mod=T;"#;
    assert_table(model, &[(r#"P=?[F<=T"mod"]"#, 0.25), ("T=? [ F mod=T ]", 4.0), ("LRA=? [ mod>LRA ]", 1.0)]);
}

#[test]
fn colons_of_conditionals_and_updates_are_told_apart() {
    let model = "dtmc module m s : [0..1];
          [] s=0 ? true : false -> s=0 ? 0.2 : 0.5 : (s'=s=0 ? 1 : 0) + (0.8) : true;
          [] (s=1) -> true;
        endmodule
        rewards s=0 ? true : false : s=0 ? 2 : 3; endrewards";
    assert_table(model, &[("R=? [ F s=1 ]", 10.0)]);
}

#[test]
fn renaming_applies_all_pairs_at_once_and_composes() {
    let model = "ctmc const slow = 1; const fast = 3; const rapid = 4; formula open = !a & !b & !c;
        module three = two [b=c, c=b, fast=rapid, winB=winC] endmodule
        module two = one [a=b, b=a, slow=fast, winA=winB] endmodule
        module one a : bool; [winA] open -> slow : (a'=true); endmodule
        rewards [winB] true : 16; endrewards";
    assert_table(model, &[("P=? [ F a ]", 0.125), ("P=? [ F c ]", 0.5), ("R=? [ F !open ]", 6.0)]);
}

#[test]
fn hidden_and_renamed_actions_meet_new_partners() {
    let model = r#"ctmc
        module a x : bool; [go] !x -> 2 : (x'=true); endmodule
        module b y : bool; [go] !y -> 3 : (y'=true); endmodule
        module c z : bool; [own] !z -> 5 : (z'=true); endmodule
        system a {go<-own} || b / {go} || c endsystem
        rewards [] true : 1; [own] true : 10; [go] true : 100; endrewards"#;
    assert_table(model, &[("P=? [ X x & z ]", 10.0 / 13.0), ("R=? [ F x & y ]", 11.0)]);
}

#[test]
fn globals_and_init_blocks_span_their_states() {
    let model = "dtmc global g : [0..2]; module m b : bool; [] true -> (g'=2); endmodule init g<2 endinit";
    assert_table(model, &[(r#"filter(count, "init")"#, 4.0), ("filter(count, true)", 6.0), ("filter(sum, g)", 6.0)]);
}

#[test]
fn every_path_operator_takes_its_bounds() {
    let table = [
        ("P=? [ X s=1 ]", 0.25),
        ("P=? [ F<=2 s=1 ]", 0.375),
        ("P=? [ F<2 (s=1) ]", 0.25),
        ("P=? [ F=2 s=0 ]", 0.25),
        ("P=? [ s=0 U>1 s=1 ]", 0.25),
        ("P=? [ s=0 U[2,3] s=1 ]", 0.1875),
        ("P=? [ G<=3-1 s=0 ]", 0.25),
        ("P=? [ G s<2 ]", 0.5),
        ("P=? [ s=0 W<=1 s=1 ]", 0.75),
        ("P=? [ s=1 R s<2 ]", 0.5),
        ("P=? [ !(F s=1) ]", 0.5),
    ];
    assert_table(LINK, &table);
}

#[test]
fn rewards_are_found_by_name_and_by_position() {
    let table = [
        ("R=? [ F s>0 ]", 2.0),
        (r#"R{"tries"}max=? [ C<=2 ]"#, 1.5),
        ("Rmin=? [ C ]", 2.0),
        ("R{1+1}=? [ I=1 ]", 0.75),
        (r#"R{"idle"}=? [ S ]"#, 1.5),
        (r#"R{"idle"}=? [ LRA ]"#, 1.5),
        ("Tmax=? [ F s=1 ]", f64::INFINITY),
    ];
    assert_table(LINK, &table);
}

#[test]
fn thresholds_and_quantifiers_nest() {
    let properties = ["P>0[F P>0.9[F s=1]]", "!A [ F s>0 ] & P>=1 [ F s>0 ]", "E [ G s=0 ]", "P>0.4 [ F s=1 {s<2} ]"];
    assert_all_hold(LINK, &properties);
}

#[test]
fn old_filters_are_filters() {
    let table = [("P=? [ F s=1 {s=2} ]", 0.0), ("P=? [ F s=1 {s<2}{min} ]", 0.5), ("S=? [ s=1 {true}{max} ]", 1.0)];
    assert_table(LINK, &table);
}

#[test]
fn a_property_file_has_constants_labels_and_references() {
    let properties = r#"const int horizon; const int unused; label "over" = s>0;
        "late": "ever" - "soon" // no semicolon
        "soon": P=? [ F<=horizon "arrived" ] "ever": P=? [ F "arrived" ];;
        P=? [ X "over" ]
          - 1/8"#;
    assert_values(&check(LINK, properties, &["-c", "horizon=1"]), &[0.25, 0.25, 0.5, 0.375]);
}

#[test]
fn files_are_read_however_they_were_saved() {
    let typeset = LINK.replace('\'', "’").replace('"', "”").replace("->", "−>").replace(' ', "\u{a0}");
    let utf16 = LINK.replace('\n', "\r\n").encode_utf16().flat_map(u16::to_be_bytes).collect();
    let latin1 = [b"// caf\xe9\r", LINK.replace('\n', "\r").as_bytes()].concat();
    for model in [format!("\u{feff}{LINK}").into_bytes(), typeset.into_bytes(), utf16, latin1] {
        assert_values(&run(&[("m", &model)], &["check", "m", "-p", "P=? [ F≤1 “arrived” ]", "--json"]), &[0.25]);
    }
}

#[test]
fn generated_expressions_may_be_long_and_deep() {
    let long = format!("1{}", "+x+1".repeat(50_000));
    let deep = format!("{}7{}", "(x=1 ? 0 : ".repeat(9_000), ")".repeat(9_000));
    assert_table(STILL, &[(&long, 50_001.0), (&deep, 7.0)]);
}
