//! What lowering promises about the shape of its result. What the language means is tested in `tests/`.

use super::*;
use crate::model::expr::Kind;
use crate::model::number::Number;
use crate::model::property::{Path, Query, Window};
use crate::model::rational::Rational;
use crate::model::source::Sources;

const COUNTER: &str = "module m x : [0..9]; [] x<9 -> (x'=x+1); endmodule";

fn read(model: &str, property: &str) -> (Model, Properties) {
    let (mut sources, mut properties) = (Sources::default(), Properties::default());
    let [model, property] = [model, property].map(|text| sources.add("test".into(), text.into()));
    properties.read(&sources, property).unwrap();
    (parse_model(&sources, model).unwrap(), properties)
}

fn lower(model: &str, property: &str) -> Expr {
    let (model, properties) = read(model, property);
    model.lower(&properties, &[]).unwrap().property(&properties.list[0]).unwrap()
}

fn window(model_type: &str, bound: &str) -> (Number, Option<Number>) {
    let property = lower(&format!("{model_type} {COUNTER}"), &format!("P=? [ F{bound} x=1 ]"));
    let Kind::Query(query) = property.kind() else { panic!("{property:?}") };
    let Query::Probability(_, Path::Until { window: Window { from, to, .. }, .. }) = &**query else {
        panic!("{query:?}")
    };
    (from.clone(), to.clone())
}

/// For each move, the positions of the modules that take part.
fn moves(system: &str) -> Vec<Vec<usize>> {
    let modules = ["a", "b", "c"].map(|name| format!("module {name} [go] true -> true; endmodule "));
    let (model, properties) = read(&(modules.concat() + system), "");
    let network = model.lower(&properties, &[]).unwrap().network;
    let mut moves: Vec<Vec<_>> =
        network.moves.iter().map(|way| way.participants.iter().map(|part| part.automaton).collect()).collect();
    moves.sort();
    moves
}

#[test]
fn strict_bounds_move_by_a_step_only_in_discrete_time() {
    assert_eq!(window("dtmc", "<3"), (0.into(), Some(2.into())));
    assert_eq!(window("dtmc", ">3"), (4.into(), None));
    assert_eq!(window("dtmc", "=3"), (3.into(), Some(3.into())));
    assert_eq!(window("ctmc", "<3"), (0.into(), Some(3.into())));
    assert_eq!(window("ctmc", ">3"), (3.into(), None));
}

#[test]
fn a_long_sum_is_shallow_and_keeps_its_signs() {
    let model = format!("dtmc {COUNTER}");
    assert_eq!(lower(&model, &format!("x{}", "-x+x".repeat(30_000))).depth(), 16);
    for terms in 0..20i64 {
        let sign = |term: i64| if term % 3 == 0 { 1 } else { -1 };
        let sum: String = (0..terms).map(|term| format!("{:+}", sign(term) * (term + 1))).collect();
        let expected = 100 + (0..terms).map(|term| sign(term) * (term + 1)).sum::<i64>();
        assert_eq!(lower(&model, &format!("100{sum}")).as_constant(), Some(&expected.into()));
    }
}

#[test]
fn a_formula_used_twice_is_held_once() {
    let doublings: String = (0..100).map(|level| format!("formula f{} = f{level} + f{level};", level + 1)).collect();
    let doubled = lower(&format!("dtmc formula f0 = x; {doublings} {COUNTER}"), "f100");
    let Kind::Binary(_, left, right) = doubled.kind() else { panic!("not a sum") };
    assert_eq!(left.id(), right.id());
}

#[test]
fn only_constants_of_the_network_force_a_rebuild() {
    let model = "dtmc const N; const K; const T; const M = N+1; label \"k\" = x=K; rewards true : T; endrewards
        module m x : [0..M]; endmodule";
    let (model, properties) = read(model, "");
    let valuation = ["N", "K", "T"].map(|name| (name.to_string(), Given::Number(Rational::ONE)));
    assert_eq!(model.lower(&properties, &valuation).unwrap().network_constants, ["N"]);
}

#[test]
fn a_system_block_decides_who_moves_together() {
    assert_eq!(moves(""), [[0, 1, 2]]);
    assert_eq!(moves("system a ||| b || c endsystem"), [vec![0], vec![1, 2]]);
    assert_eq!(moves("system (a ||| b) || c endsystem"), [[0, 2], [1, 2]]);
    assert_eq!(moves("system a / {go} || b || c endsystem"), [vec![0], vec![1, 2]]);
    assert_eq!(moves("system (a {go<-own} |[go]| b) || c endsystem"), [[0]]);
    assert_eq!(moves("system \"pair\" ||| c endsystem system \"pair\" a || b endsystem"), [vec![0, 1], vec![2]]);
}

#[test]
fn a_timed_automaton_keeps_its_invariants_and_strict_bounds() {
    let timed = "pta module m c : clock; invariant c<=2 endinvariant [] c>=1 -> (c'=0); endmodule
        module n = m [c=d] endmodule";
    let (model, properties) = read(timed, "");
    let network = model.lower(&properties, &[]).unwrap().network;
    assert_eq!(network.invariants.iter().map(Expr::variables).collect::<Vec<_>>(), [[0], [1]]);
    let property = lower(timed, "Pmax=? [ F<3 true ]");
    let Kind::Query(query) = property.kind() else { panic!("{property:?}") };
    assert!(matches!(&**query, Query::Probability(_, Path::Until { window, .. }) if window.is_strict == [false, true]));
}

#[test]
fn markovian_commands_have_moves_of_their_own() {
    let markov = "ma module m ma : bool; <> !ma -> 2 : (ma'=true); [] ma -> (ma'=false); endmodule
        module n = m [ma=mb] endmodule";
    let (model, properties) = read(markov, "");
    let network = model.lower(&properties, &[]).unwrap().network;
    let kinds = network.moves.iter().map(|step| {
        assert_eq!((step.participants.len(), step.action), (1, None));
        network.edges_of(step.participants[0]).map(|edge| edge.is_markovian).collect::<Vec<_>>()
    });
    assert_eq!(kinds.collect::<Vec<_>>(), [[false], [true], [false], [true]]);
}

#[test]
fn a_reward_operator_may_name_the_expectation() {
    let model = format!("mdp {COUNTER} rewards \"r\" true : 1; endrewards");
    for text in ["R[exp]{\"r\"}min=? [ F x=9 ]", "R[exp]max=? [ C<=2 ]"] {
        assert_eq!(read(&model, text).1.list[0].text, text);
        assert!(matches!(lower(&model, text).kind(), Kind::Query(query) if matches!(**query, Query::Expectation(..))));
    }
}
