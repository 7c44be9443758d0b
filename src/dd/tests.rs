//! Every operator against tables over three bits.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::*;

const BITS: Level = 3;
const STATES: usize = 1 << BITS;

fn manager() -> Manager {
    Manager::new(BITS, Arc::new(Monitor::new(1 << 30)))
}

fn matrix(manager: &Manager, entry: impl Fn(usize, usize) -> i64) -> Dd {
    let cell = |row: usize, column: usize| {
        let literal = |level: Level| (level, [row, column][level as usize % 2] >> (BITS - 1 - level / 2) & 1 == 1);
        let place = manager.build(|builder| builder.cube((0..2 * BITS).map(literal)));
        place.times(&manager.constant(entry(row, column)))
    };
    (0..STATES * STATES).fold(manager.constant(0), |sum, index| sum.plus(&cell(index / STATES, index % STATES)))
}

fn vector(manager: &Manager, entry: impl Fn(usize) -> i64) -> Dd {
    matrix(manager, |row, _| entry(row))
}

fn draw<const N: usize>(random: &mut Xoshiro256PlusPlus, choices: &[i64]) -> [i64; N] {
    std::array::from_fn(|_| choices[random.next_u32() as usize % choices.len()])
}

#[test]
fn pointwise_operators_match_their_tables() {
    let (manager, mut random) = (manager(), Xoshiro256PlusPlus::seed_from_u64(1));
    for _ in 0..40 {
        let [a, b]: [[i64; STATES]; 2] = [(); 2].map(|()| draw(&mut random, &[0, 0, 1, 1, -2, 3]));
        let [x, y] = [a, b].map(|table| vector(&manager, |state| table[state]));
        assert!(x.apply(Binary::Subtract, &y) == vector(&manager, |s| a[s] - b[s]));
        assert!(x.apply(Binary::Less, &y) == vector(&manager, |s| (a[s] < b[s]).into()));
        assert!(x.times(&y) == vector(&manager, |s| a[s] * b[s]));
        assert!(x.without(&y) == vector(&manager, |s| if b[s] == 0 { a[s] } else { 0 }));
        assert!(x.support().union(&y.support()) == vector(&manager, |s| (a[s] != 0 || b[s] != 0).into()));
        assert!(x.support().choose(&x, &y) == vector(&manager, |s| if a[s] != 0 { a[s] } else { b[s] }));
        assert_eq!(x.count(), a.iter().filter(|&&value| value != 0).count().into());
    }
}

#[test]
fn products_and_closures_match_plain_loops() {
    let (manager, mut random) = (manager(), Xoshiro256PlusPlus::seed_from_u64(2));
    for round in 0..60 {
        let choices: &[i64] = if round % 3 == 0 { &[0, 2, 2, 2] } else { &[0, 0, 0, 0, 0, 0, 1, 2] };
        let weights: [[i64; STATES]; STATES] = std::array::from_fn(|_| draw(&mut random, choices));
        let (start, allowed): ([i64; STATES], [i64; STATES]) =
            (draw(&mut random, &[0, 0, 0, 1]), draw(&mut random, &[0, 1, 1]));
        let diagram = matrix(&manager, |row, column| weights[row][column]);
        let [set, within] = [start, allowed].map(|table| vector(&manager, |state| table[state]));
        let product = vector(&manager, |row| (0..STATES).map(|column| weights[row][column] * start[column]).sum());
        assert!(diagram.product(&set) == product);
        for direction in [Direction::Forward, Direction::Backward] {
            let edge = |a: usize, b: usize| if direction == Direction::Forward { weights[a][b] } else { weights[b][a] };
            let next = |from: [i64; STATES], to: usize| {
                allowed[to] * (0..STATES).map(|s| from[s] * edge(s, to)).sum::<i64>().min(1)
            };
            let closed = (0..STATES).fold(start, |found, _| std::array::from_fn(|s| found[s] | next(found, s)));
            assert!(set.image(direction, &diagram.support(), &within) == vector(&manager, |s| next(start, s)));
            assert!(set.closure(direction, &diagram.support(), &within) == vector(&manager, |s| closed[s]));
        }
    }
}

#[test]
fn a_collection_keeps_what_is_held() {
    let manager = manager();
    let (held, constant) = (vector(&manager, |state| 10 + state as i64), manager.constant(99));
    drop(vector(&manager, |state| 50 + state as i64));
    manager.work(collect);
    assert_eq!(manager.work(|work| work.state.terminals.len()), 2 + STATES + 1);
    assert!(held.plus(&constant) == vector(&manager, |state| 109 + state as i64));
}

#[test]
fn a_full_store_is_an_error() {
    let manager = Manager::new(BITS, Arc::new(Monitor::new(2000)));
    let outcome = within_limits(|| Ok(matrix(&manager, |row, column| (row * STATES + column) as i64)));
    assert!(matches!(outcome, Err(Stop::Memory)));
}
