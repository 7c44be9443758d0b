//! Faulty models and properties are refused at their place, in words that name the fault.

pub mod common;

use common::{check, run};
use serde_json::Value;

const TANK: &str = r#"dtmc
const int capacity = 3;
module tank
  level : [0..capacity];
  [fill] level<capacity -> (level'=level+1);
  [] level=capacity -> true;
endmodule
label "full" = level=capacity;
rewards "water" [fill] true : 1; endrewards
"#;

#[track_caller]
fn assert_says(error: &Value, line: usize, words: &str) {
    let said =
        format!("{} {}", error["message"].as_str().unwrap_or_default(), error["hint"].as_str().unwrap_or_default());
    assert!(error["line"] == line && said.contains(words), "expected {words:?} at line {line}, got {error:#}");
}

#[track_caller]
fn assert_refused(model: &str, properties: &str, line: usize, words: &str) {
    let outcome = check(model, properties, &[]);
    assert_eq!(outcome.status, Some(2), "{words}: {}", outcome.stdout);
    assert_says(&outcome.json["error"], line, words);
}

/// Each text is added to the model, as its line 10.
#[track_caller]
fn assert_additions_refused(table: &[(&str, &str)]) {
    for (addition, words) in table {
        assert_refused(&format!("{TANK}{addition}"), "true", 10, words);
    }
}

#[test]
fn syntax_errors_come_with_the_likely_cure() {
    assert_additions_refused(&[
        ("formula f = level==1;", "equality is written `=`"),
        ("formula f = true && true;", "conjunction is written `&`"),
        ("formula f = level % 2;", "mod(a, b)"),
        ("formula f = 1.;", "decimal point"),
        ("const int rate = 1;", "reserved"),
        ("label \"a b\" = true;", "not a name"),
        ("modul m endmodule", "did you mean `module`?"),
        ("module m x : bool; [] x -> x'=true; endmodule", "(x'=1)"),
        ("module m x : bool; [] x -> (x'=true) + (x'=false); endmodule", "needs its probability"),
        ("module m x : bool;", "nothing follows"),
        ("pomdp", "not supported"),
    ]);
    assert_refused(&TANK.replace("+1);", "+1)"), "true", 6, "`;` may be missing");
    assert_refused("// empty", "true", 1, "no module");
}

#[test]
fn names_must_be_known_and_declared_once() {
    assert_additions_refused(&[
        ("formula f = levle;", "did you mean `level`?"),
        ("formula f = flor(1.5);", "did you mean `floor`?"),
        ("rewards [fil] true : 1; endrewards", "did you mean `fill`?"),
        ("formula capacity = 1;", "already the name of a constant"),
        ("label \"init\" = true;", "built-in"),
        ("rewards \"water\" endrewards", "already the name"),
        ("module tank endmodule", "already the name"),
        ("ctmc", "twice"),
        ("formula a = b; formula b = a;", "a -> b -> a"),
        ("const int n; const bool b;", "-c n=...,b=..."),
        ("label \"again\" = \"full\";", "only in a property"),
    ]);
}

#[test]
fn types_and_constants_are_checked_even_if_unused() {
    assert_additions_refused(&[
        ("const leak = 0.5;", "const double leak"),
        ("const int k = 4/2;", "is an int"),
        ("const int k = level;", "must be constant"),
        ("const int k = 2147483648;", "32 bits"),
        ("const int k = 2^31;", "32 bits"),
        ("const int k = 2^-1;", "exponent"),
        ("const int k = mod(7,0);", "positive divisor"),
        ("const double d = 1e999999999;", "exponent"),
        ("formula f = mod(4/2,2);", "must be an int"),
        ("formula f = 1<2<3;", "must be a number"),
        ("formula f = true=1;", "do not match"),
        ("formula f = pow(2);", "two arguments"),
    ]);
}

#[test]
fn modules_keep_to_their_own_variables() {
    assert_additions_refused(&[
        ("global g : [2..1];", "empty"),
        ("global g : [0..1] init 2;", "outside its range"),
        ("global g : bool init true; init true endinit", "`init` block"),
        ("module m [] true -> (level'=0); endmodule", "belongs to module `tank`"),
        ("module m [] true -> (capacity'=0); endmodule", "not a variable"),
        ("module m x : bool; [] x -> (x'=true) & (x'=false); endmodule", "twice"),
        ("module m x : [0..2]; [] true -> (x'=4/2); endmodule", "must be an int"),
        ("global g : bool; module m [go] true -> (g'=true); endmodule", "without an action"),
        ("module m c : clock; endmodule", "`pta`"),
        ("module m <> true -> true; endmodule", "`ma`"),
    ]);
}

#[test]
fn renamings_and_systems_account_for_everything() {
    assert_additions_refused(&[
        ("module copy = tank [fill=top] endmodule", "must rename the variable `level`"),
        ("module copy = tank [level=a, level=b] endmodule", "twice"),
        ("module copy = tnak [level=a] endmodule", "did you mean `tank`?"),
        ("formula f = 1; module copy = tank [level=a, f=g] endmodule", "formula `f`"),
        ("module a = b [x=y] endmodule module b = a [y=x] endmodule", "copy of itself"),
        ("system tank || tank endsystem", "more than once"),
        ("module m endmodule system tank endsystem", "leaves out module `m`"),
        ("system \"s\" \"s\" endsystem", "more than once"),
        ("system a || b ||| c endsystem", "brackets"),
    ]);
}

#[test]
fn a_faulty_property_fails_alone() {
    let table = [
        ("P=? [ F \"ful\" ]", "did you mean `full`?"),
        ("P=? [ F full ]", "in quotes"),
        ("P=? [ F level ]", "must be a bool"),
        ("P=? [ F ]", "expected"),
        ("P=? [ F<=2.0 true ]", "must be an int"),
        ("P=? [ F<=level true ]", "must be constant"),
        ("P=? [ F<0 true ]", "less than 0"),
        ("P=? [ F[2,1] true ]", "ends before it starts"),
        ("P=? [ X<=1 true ]", "not allowed on `X`"),
        ("P=? [ G F<=1 true ]", "larger path formula"),
        ("P=? [ !F true ]", "brackets"),
        ("P=? [ F{\"watr\"}<=2 true ]", "did you mean `water`?"),
        ("P>1.5 [ F true ]", "between 0 and 1"),
        ("P=0.5 [ F true ]", "`=?`"),
        ("Pmin>=0.5 [ F true ]", "not with a threshold"),
        ("R=? [ F<=2 true ]", "inside `R`"),
        ("R{2}=? [ C ]", "no reward structure 2"),
        ("R{\"watr\"}=? [ C ]", "did you mean `water`?"),
        ("E [ F<=2 true ]", "inside `A` or `E`"),
        ("F true", "path formula"),
        ("filter(average, level)", "unknown filter"),
        ("filter(count, level)", "must be a bool"),
        ("multi(Pmax=? [ F true ], R<=1 [ C ])", "multi-objective"),
        ("\"loop\": 1 + \"loop\"", "in terms of itself"),
        ("const int k; k", "-c k=..."),
    ];
    let properties: String = table.iter().map(|(property, _)| format!("{property};\n")).collect();
    let outcome = check(TANK, &(properties + "capacity"), &[]);
    assert_eq!((outcome.status, outcome.results().len()), (Some(1), table.len() + 1), "{}", outcome.stderr);
    for (index, (_, words)) in table.iter().enumerate() {
        assert_says(&outcome.results()[index]["error"], index + 1, words);
    }
    assert_eq!(outcome.results()[table.len()]["value"], 3);
}

#[test]
fn a_faulty_declaration_refuses_the_property_file() {
    assert_refused(TANK, "true;\nconst int level;", 2, "already the name of a variable");
    assert_refused(TANK, "true;\n\"full\": true", 2, "already the name of a label");
    assert_refused(TANK, "true;\nformula f = 1;", 2, "move it to the model");
    assert_refused(TANK, "true;\nconst int = 1;", 2, "expected a name");
}

#[test]
fn endless_nesting_is_an_error_and_no_crash() {
    let levels = 200_000;
    let formulas: String = (0..levels).map(|level| format!("formula f{} = f{level}/2;", level + 1)).collect();
    for nested in [
        format!("formula f = {}1{};", "(".repeat(levels), ")".repeat(levels)),
        format!("formula f = {}true;", "!".repeat(levels)),
        format!("formula f = 1{};", "/level".repeat(levels)),
        format!("formula f0 = level; {formulas}"),
        format!("formula top = f{levels}; formula f0 = level; {formulas}"),
    ] {
        assert_refused(&format!("{TANK}{nested}"), "true", 10, "levels deep");
    }
}

#[test]
fn an_error_shows_its_line_with_a_mark() {
    let model = TANK.replace("level+1", "levle+1").replace('\n', "\r\n");
    let outcome = run(&[("tank.prism", model.as_bytes())], &["build", "tank.prism"]);
    let expected = "\
tank.prism:5:36: error: unknown name `levle`
   5 |   [fill] level<capacity -> (level'=levle+1);
     |                                    ^^^^^
  hint: did you mean `level`?
";
    assert_eq!((outcome.status, &*outcome.stdout, &*outcome.stderr), (Some(2), "", expected));
}
