//! Decimal numerals, read as exact fractions.

use num_bigint::BigInt;
use num_rational::BigRational;

use crate::model::rational::Rational;

/// Far beyond the range of doubles, and short of what takes noticeable time.
const MOST_DIGITS: usize = 5000;

/// Reads an unsigned numeral such as `7`, `.5` or `9E-1`. `None` if it is malformed or absurdly long.
pub(crate) fn decimal(text: &str) -> Option<Rational> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let exponent: i32 = exponent.parse().ok()?;
    let too_long = digits.len().max(exponent.unsigned_abs() as usize) > MOST_DIGITS;
    if too_long || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    match (exponent - fraction.len() as i32, digits.parse::<i64>()) {
        (exponent @ -18..=0, Ok(small)) => Some(Rational::new(small.into(), 10i128.pow(exponent.unsigned_abs()))),
        (exponent, _) => {
            let scale = BigRational::from_integer(10.into()).pow(exponent);
            Some((scale * digits.parse::<BigInt>().ok()?).into())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numerals_are_exact() {
        for (text, top, bottom) in [("007", 7, 1), (".5", 1, 2), ("9E-1", 9, 10), ("1.25e+2", 125, 1), ("0.1", 1, 10)] {
            assert_eq!(decimal(text), Some(Rational::new(top, bottom)), "{text}");
        }
        assert_eq!(decimal("1e-30"), Some(Rational::new(1, 10i128.pow(30))));
    }

    #[test]
    fn other_texts_are_refused() {
        for text in ["", ".", "e5", "1e", "-1", "1_0", "1.2.3", "1e999999999"] {
            assert_eq!(decimal(text), None, "{text}");
        }
    }
}
