use num_bigint::BigInt;
use num_rational::BigRational;
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use super::*;
use crate::limits::Monitor;

fn random_polynomial(random: &mut Xoshiro256PlusPlus, variables: u64, bits: u64) -> Polynomial {
    let term = |_| {
        let exponents = (0..variables as usize).map(|variable| (variable, random.next_u64() as u16 % 3));
        let monomial = exponents.fold(Monomial::default(), |monomial, power| monomial.with(power.0, power.1));
        let magnitude = (BigInt::from(random.next_u64() % 9 + 1) << (random.next_u64() % bits)) - 1;
        Polynomial::from_terms(vec![(monomial, magnitude * (1 - 2 * (random.next_u64() % 2) as i64))])
    };
    let sum = (0..4).map(term).fold(Polynomial::constant(1), Polynomial::plus);
    if sum.is_zero() { Polynomial::variable(0) } else { sum }
}

fn point() -> Vec<BigRational> {
    [(101, 307), (-59, 211), (997, 13), (5, 8191)]
        .map(|(top, bottom)| BigRational::new(top.into(), bottom.into()))
        .into()
}

#[test]
fn a_planted_divisor_is_found_and_nothing_is_left() {
    let (mut random, monitor) = (Xoshiro256PlusPlus::seed_from_u64(1), Monitor::new(u64::MAX));
    let meter = &Meter::new(&monitor, u64::MAX);
    for round in 0..300 {
        let [common, a] = [(); 2].map(|()| random_polynomial(&mut random, 1 + round % 4, 1 + round % 3 * 100));
        // Each of these is coprime to `a`.
        let b =
            a.times(&random_polynomial(&mut random, 1 + round % 3, 9), meter).unwrap().plus(Polynomial::constant(7));
        let [left, right] = [&a, &b].map(|side| side.times(&common, meter).unwrap());
        assert_eq!(left.at(&point()), a.at(&point()) * common.at(&point()));
        assert_eq!(left.over(&common, meter).unwrap(), Some(a.clone()));
        assert!(a.is_constant() || b.over(&a, meter).unwrap().is_none());
        assert_eq!(gcd(&left, &right, meter).unwrap(), common.split_content().1, "round {round}");
    }
}

#[test]
fn the_ring_agrees_with_fractions_and_stays_in_lowest_terms() {
    let (mut random, monitor) = (Xoshiro256PlusPlus::seed_from_u64(2), Monitor::new(u64::MAX));
    for round in 0..60 {
        let mut ring = Ring::new(Meter::new(&monitor, u64::MAX));
        let mut values = Vec::new();
        for _ in 0..3 {
            let polynomial = random_polynomial(&mut random, 1 + round % 3, 2);
            values.push((ring.element(&polynomial.clone().into()), polynomial.at(&point())));
        }
        for _ in 0..7 {
            let [(a, x), (b, y)] = [(); 2].map(|()| values[random.next_u64() as usize % values.len()].clone());
            let (result, value) = match random.next_u64() % 4 {
                0 => (ring.times(&a, &b), x * y),
                1 if !b.is_zero() => (ring.over(&a, &b), x / y),
                _ => {
                    // Adding and taking away leaves factors that only a division can cancel.
                    let sum = ring.plus(&a, &b).unwrap();
                    let back = ring.plus(&sum, &b.negated()).unwrap();
                    assert!(a.is_zero() || ring.over(&back, &a).unwrap().to_factored().factors.is_empty());
                    (Ok(sum), x + y)
                }
            };
            let result = result.unwrap();
            ring.split_further(&result).unwrap();
            assert_eq!(result.to_factored().at(&point()), Some(value.clone()));
            values.push((result, value));
        }
    }
}

#[test]
fn each_notation_brackets_what_it_must() {
    let meter = &Meter::brief();
    let (rate, p) = (Function::from(Polynomial::variable(0)), Function::from(Polynomial::variable(1)));
    let bottom = Function::from(Polynomial::remainder_of(1..2)).pow(3, meter).unwrap().times(&p, meter).unwrap();
    let top = rate.plus(&Polynomial::constant(2).into(), meter).unwrap();
    let formula = Factored::new(&top.times(&bottom.pow(-1, meter).unwrap(), meter).unwrap()).formula();
    let written = |notation| formula.written(notation, &["lambda".into(), "p1".into()]);
    assert_eq!(written(Notation::Text), "(lambda + 2)/(p1*(1 - p1)^3)");
    assert_eq!(written(Notation::Latex), r"\frac{\lambda + 2}{p_{1}\,(1 - p_{1})^{3}}");
    assert_eq!(written(Notation::Python), "(lambda_ + 2)/(p1*(1 - p1)**3)");
    assert_eq!(written(Notation::C), "(lambda + 2.0)/(p1*pow(1.0 - p1, 3))");
    assert_eq!(written(Notation::Matlab), "(lambda + 2)./(p1.*(1 - p1).^3)");
    assert!(written(Notation::Mathml).contains("<mfrac><mrow><mi>λ</mi><mo>+</mo><mn>2</mn></mrow>"));
}

impl BlackBox for Function {
    fn values(
        &self,
        prime: Prime,
        count: usize,
        coordinate: &(dyn Fn(usize, usize) -> u64 + Sync),
    ) -> Option<Vec<u64>> {
        let value = |place| {
            let point: Vec<_> =
                (0..3).map(|variable| BigRational::from_integer(coordinate(variable, place).into())).collect();
            let [top, bottom] =
                [self.numerator(), self.denominator()].map(|side| prime.reduce(side.at(&point).numer()));
            prime.mul(top, prime.inverse(bottom))
        };
        Some((0..count).map(value).collect())
    }

    fn cost(&self) -> usize {
        1
    }
}

#[test]
fn a_function_is_recovered_from_its_values() {
    let (mut random, monitor) = (Xoshiro256PlusPlus::seed_from_u64(3), Monitor::new(u64::MAX));
    let meter = &Meter::new(&monitor, 100_000_000);
    for round in 0..24 {
        let [top, bottom] =
            [(); 2].map(|()| Function::from(random_polynomial(&mut random, 1 + round % 3, 1 + round % 4 * 90)));
        // On a curve through the origin, these two variables would seem to have a common factor.
        let [x, y] = [0, round as usize % 3].map(|variable| Function::from(Polynomial::variable(variable)));
        let below = bottom.times(&x, meter).unwrap().pow(-1, meter).unwrap();
        let function = top.times(&y, meter).unwrap().times(&below, meter).unwrap();
        assert_eq!(interpolate(&function, &[2, 0, 1], meter, meter), Ok(function), "round {round}");
    }
}
