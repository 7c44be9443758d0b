//! Modest models whose values are known in closed form, and what is said about bad ones.

mod common;

use common::{Outcome, assert_values, run};

fn check(model: &str, options: &[&str]) -> Outcome {
    run(&[("m.modest", model.as_bytes())], &[&["check", "m.modest", "--json"], options].concat())
}

#[track_caller]
fn assert_everywhere(model: &str, expected: &[f64]) {
    for engine in ["auto", "hybrid", "sparse", "exact"] {
        assert_values(&check(model, &["--engine", engine]), expected);
    }
}

/// Asserts the least and the greatest expected number of steps until `goal`.
#[track_caller]
fn assert_steps(model: &str, expected: [f64; 2]) {
    assert_everywhere(
        &format!("bool goal; property a = Xmin(S, goal); property b = Xmax(S, goal); {model}"),
        &expected,
    );
}

const NEVER: f64 = f64::INFINITY;

#[test]
fn weights_are_relative_and_a_branch_can_go_on() {
    assert_steps("process P() { tau palt { :1: {= goal = true =} :3: {==}; tau; P() } } P()", [7.0, 7.0]);
}

#[test]
fn break_and_throw_are_steps_but_calls_and_conditions_are_not() {
    assert_steps("int(0..3) i; do { if (i < 3) { {= i++ =} } else { break } }; {= goal = true =}", [5.0, 5.0]);
    let model = "exception e, f; process P() { alt { :: throw(e) :: throw(f) } }
        try { try { P(); stop } catch e { tau; tau } } catch f { tau }; {= goal = true =}";
    assert_steps(model, [3.0, 4.0]);
    assert_steps("exception e; throw(e); {= goal = true =}", [NEVER, NEVER]);
}

#[test]
fn a_call_sets_its_parameters_at_once_and_its_variables_anew() {
    let model = "int(0..99) result; property r = Pmax(<> result == 34);
        process Fib(int(0..99) a, int(0..99) b, int(0..9) n) {
            int(0..199) sum = a + b;
            if (n == 0) { {= result = a =} } else { tau; Fib(b, sum, n - 1) }
        }
        Fib(0, 1, 9)";
    assert_everywhere(model, &[1.0]);
    let twice = "process Count() { int(0..2) n; do { :: when(n < 2) {= n++ =} :: when(n == 2) break } } Count(); Count(); {= goal = true =}";
    assert_steps(twice, [7.0, 7.0]);
}

#[test]
fn a_call_in_a_choice_leaves_the_other_options_their_values() {
    let walk = "process Down(int(0..5) n) { when(n > 0) tau; alt { :: when(n > 1) Down(n - 1) :: when(n == 2 || n == 4) {= goal = true =} } }";
    assert_steps(&format!("{walk} Down(5)"), [3.0, NEVER]);
    assert_steps(&format!("{walk} alt {{ :: Down(3) :: Down(0) :: Down(5) }}"), [3.0, NEVER]);
    assert_steps("process P(int(0..3) n) { when(n == 0) {= goal = true =} } alt { :: P(1) :: P(2) }", [NEVER, NEVER]);
}

#[test]
fn a_process_that_never_ends_may_call_itself_anywhere() {
    assert_steps("process P(bool b) { do { {= goal = b =}; P(true) } } P(false)", [2.0, 2.0]);
}

#[test]
fn the_alphabet_decides_who_waits_for_whom() {
    let with = |partner: &str| format!("action a, b; par {{ :: a {{= goal = true =}} :: {partner} }}");
    assert_steps(&with("b; a"), [2.0, 2.0]);
    assert_steps(&with("b; hide { a } a"), [1.0, 3.0]);
    assert_steps(&with("relabel { a, b } by { b, a } { a; a; b }"), [3.0, 3.0]);
    assert_steps(&with("extend { a } b"), [NEVER, NEVER]);
    assert_steps(&with("hide { a } par { :: a :: b; a }"), [1.0, 3.0]);
    assert_steps(&with("extend { a } par { :: b :: b }"), [NEVER, NEVER]);
}

#[test]
fn a_binary_action_passes_a_value_to_one_partner() {
    let model = "binary action put; transient int(0..9) wire; int(0..9) total; int(0..2) served;
        property both = Pmax(<> served == 2); property least = Pmin(<> total == 3); property six = Pmax(<> total == 6);
        process Taker(int(1..2) factor) { put? {= total += factor * wire, served++ =} }
        restrict { put!, put? } par { :: put! palt { :1: {= wire = 3 =} :3: {= wire = 1 =} } :: Taker(1) :: Taker(2) }";
    assert_everywhere(model, &[0.0, 0.0, 0.25]);
}

#[test]
fn a_par_can_stand_in_a_sequence_or_a_loop() {
    let model = "action sync; int(0..9) n;
        process Add(int(0..3) k) { {= n += k =}; sync }
        do { :: when(n < 6) tau; par { :: Add(1) :: Add(2) } :: when(n == 6) {= goal = true =}; stop }";
    assert_steps(model, [9.0, 9.0]);
    assert_steps("par { :: tau :: tau; tau }; {= goal = true =}", [4.0, 4.0]);
    assert_steps("par { :: tau :: stop }; {= goal = true =}", [NEVER, NEVER]);
}

#[test]
fn finite_distributions_and_free_choices_need_no_simulator() {
    let model = "int(0..6) die, second; int(0..1) coin; int(0..9) free;
        property six = Pmax(<> second == 6); property heads = Pmin(<> coin == 1);
        property most = Pmax(<> free == 5); property least = Pmin(<> free == 5);
        {= die = DiscreteUniform(1, 6), 1: second = DiscreteUniform(die, 6), coin = Bernoulli(0.3) =};
        {= free = (int)any(k, die < k && k <= 7) =}";
    assert_everywhere(model, &[49.0 / 120.0, 0.3, 2.0 / 3.0, 0.0]);
}

#[test]
fn arrays_and_records_are_values() {
    let model = "datatype job = { int(0..9) size, bool is_late };
        job[] queue = array(i, 3, job { size: i + 1, is_late: false }); int(0..2) at; job? last;
        function int total(job[] jobs, int from) = from == 3 ? 0 : jobs[from].size + total(jobs, from + 1);
        property sum = Pmax(<> total(queue, 0) == 9);
        property seen = Pmin(<> last == job { size: 2, is_late: false } && queue[1].is_late);
        property empty = Xmax(S, last == none && at > 0);
        {= at = DiscreteUniform(1, 2) =}; {= queue[at].size *= 2, queue[at].is_late = true, last = queue[at] =}";
    assert_everywhere(model, &[0.5, 0.5, 1.0]);
    assert_values(&check(model, &["-p", "Pmax=? [ F queue[2].size=6 ]"]), &[0.5]);
}

#[test]
fn recursion_follows_the_state() {
    let functions = "function int fib(int n) = n < 2 ? n : fib(n - 1) + fib(n - 2);";
    assert_everywhere(
        &format!("{functions} int(0..20) x; property p = Pmax(<> fib(x) == 6765); {{= x = DiscreteUniform(1, 20) =}}"),
        &[0.05],
    );
    let stack = |most: usize| {
        format!(
            "datatype list = {{ int(0..1) head, list? tail }}; list? stack;
            function int ones(list? l) = if l == none then 0 else l!.head + ones(l!.tail);
            property p = Pmax(<> ones(stack) == 2); int(0..99) n;
            do {{ :: when(n < {most}) {{= stack = list {{ head: n < 3 ? Bernoulli(0.5) : 0, tail: stack }}, n++ =}} }}"
        )
    };
    assert_values(&check(&stack(3), &[]), &[0.5]);
    assert!(
        check(&stack(99), &["--engine", "sparse"]).stdout.contains("nested more deeply than a variable has room for")
    );
}

#[test]
fn a_chain_with_rates_has_time_and_step_rewards() {
    let model = "option \"ctmc\"; bool up = true; transient int fee; const real B;
        property share = Smax(up); property fees = Smax(S(fee)); property time = Xmax(T(3), !up);
        property soon = Pmax(<>[T<=B] !up); property late = Pmax(up U[T>=1 && T<=2] !up); property at = Xmax(T(1), T == 2);
        do { rate(1) {= up = false =}; rate(4) {= up = true, fee = 5 =} }";
    let decay = |time: f64| (-time).exp();
    assert_values(&check(model, &["-c", "B=2"]), &[0.8, 4.0, 3.0, 1.0 - decay(2.0), decay(1.0) - decay(2.0), 2.0]);
}

#[test]
fn an_invariant_holds_for_one_step_or_for_a_whole_block() {
    let times = |behaviour: &str, expected: [f64; 2]| {
        let model = format!("bool goal; property a = Xmin(T, goal); property b = Xmax(T, goal); clock c; {behaviour}");
        assert_values(&check(&model, &[]), &expected);
    };
    times("invariant(c <= 3) { when(c >= 1) tau; {= goal = true =} }", [1.0, 3.0]);
    times("invariant(c <= 3) when(c >= 1) tau; {= goal = true =}", [1.0, NEVER]);
    times("when urgent(c >= 2) tau; urgent {= goal = true =}", [2.0, 2.0]);
    let wait = "process Wait(int(0..9) n) { clock own; when urgent(own >= n) tau }";
    times(&format!("{wait} Wait(2); alt {{ :: Wait(3) :: Wait(4) }}; urgent {{= goal = true =}}"), [5.0, 5.0]);
    times(&format!("{wait} Wait(1); par {{ :: Wait(2) :: Wait(5) }}; urgent {{= goal = true =}}"), [6.0, 6.0]);
}

#[test]
fn the_papers_example_is_the_same_in_all_three_languages() {
    let options = ["-c", "B=0.5"];
    // With under 0.63 left the risky way is always the better one, so each bound takes one way throughout.
    let expected = [1.0 - 2.5 / 1f64.exp(), 0.5 - 1.0 / 1f64.exp(), 1.5];
    let prism =
        common::check(include_str!("../models/rendezvous.ma"), include_str!("../models/rendezvous.props"), &options);
    assert_values(&prism, &expected);
    for model in [include_str!("../models/rendezvous.modest"), include_str!("../models/rendezvous.jani")] {
        assert_values(&check(model, &options), &expected);
    }
}

#[test]
fn a_constant_can_be_a_parameter() {
    let model = "option \"dtmc\"; const real p; bool won; property win = Pmax(<> won);
        tau palt { :p: {= won = true =} :1: {==} }";
    let outcome = run(&[("m", model.as_bytes())], &["param", "m", "--at", "p=1/4", "--json"]);
    assert_eq!(outcome.results()[0]["exact"], "1/5", "{}", outcome.stdout);
}

#[test]
fn a_model_needs_neither_variables_nor_steps() {
    assert_everywhere("property p = Pmax(<> true); stop", &[1.0]);
}

#[test]
fn a_sampled_reward_is_refused_where_nothing_samples() {
    let outcome = check("transient int r; bool b; property p = Xmax(S(r), b); {= r = Poisson(2), b = true =}", &[]);
    assert!(outcome.status == Some(1) && outcome.stdout.contains("drawn from `Poisson`"), "{}", outcome.stdout);
}

#[test]
fn the_content_tells_modest_from_prism() {
    let model = "/* dtmc */ bool b; {= b = true =} // endmodule";
    assert_values(&common::check(model, "Pmax=? [ F \"b\" ]", &[]), &[1.0]);
    assert_values(&check("module process action : bool; endmodule", &["-p", "Pmax=? [ F action ]"]), &[0.0]);
}

#[test]
fn a_refusal_names_the_construct_and_its_place() {
    for (model, words, column) in [
        ("action a; a; b", "unknown action `b`", 14),
        ("action a; when(x) a", "unknown variable `x`", 16),
        ("int x; when(x) tau", "must be a bool", 13),
        ("action a; a a", "found `a`", 13),
        ("bool b; if (b) { tau }", "expected `else`", 23),
        ("tau /* tau", "never closed", 5),
        ("broadcast action a; a!", "`broadcast` actions are not supported", 1),
        ("binary action a; a", "needs `!` or `?`", 18),
        ("tau; break", "must stand in a `do`", 6),
        ("process P() { alt { :: tau; P(); tau :: tau } } P()", "not a tail call", 29),
        ("process P() { par { :: tau :: P() } } P()", "not a tail call", 31),
        ("process P() { alt { :: tau :: P() } } P()", "without a step", 31),
        ("exception e; try { par { :: throw(e) :: tau } } catch e { tau }", "leaves a `par`", 29),
        ("bool b; when(b) par { :: tau :: tau }", "right after a guard", 17),
        ("int[] a = [1]; {= a = [1, 2] =}", "an array of length 1", 23),
        ("const int N = 1; {= N = 2 =}", "not a variable", 21),
        ("int x; when(x < DiscreteUniform(0, 1)) tau", "only an assignment can sample", 17),
        ("int x; rate(1) {= x = (int)any(i, 0 <= i && i < 2) =}", "on an edge with a rate", 28),
        ("int x; {= x = Poisson(2) =}", "oddsmith simulate", 15),
        ("real d; {= d = Uniform(0, 1) =}", "type sta cannot be listed: use `oddsmith simulate`", 16),
        ("var x = 0.5; invariant(der(x) == -x) {= x = Normal(0, 1) =}", "type sha cannot be listed", 5),
        ("datatype d = { d inner }; d x; tau", "contains itself", 16),
        ("function int f(int n) = f(n + 1); int x; {= x = f(0) =}", "levels deep", 27),
    ] {
        let outcome = check(model, &["-p", "true"]);
        let error = &outcome.json["error"];
        let is_named = error["message"].as_str().is_some_and(|message| message.contains(words));
        assert!(outcome.status == Some(2) && is_named && error["column"] == column, "{model}\n{}", outcome.stdout);
    }
    for deep in ["urgent ".repeat(200_000) + "tau", format!("when({}true) tau", "!".repeat(200_000))] {
        assert!(check(&deep, &["-p", "true"]).stdout.contains("levels deep"));
    }
}
