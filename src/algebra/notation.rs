//! Writes formulas for people, typesetters and programs.

use super::formula::Formula;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Notation {
    Text,
    Latex,
    Mathml,
    Python,
    C,
    Matlab,
}

/// A fraction bar cannot be broken across lines, so a longer quotient gets a slash.
const LONGEST_OVER_A_BAR: usize = 130;

const PYTHON_KEYWORDS: &str = "False None True and as assert async await break class continue def del elif else except \
    finally for from global if import in is lambda nonlocal not or pass raise return try while with yield";
const C_KEYWORDS: &str = "auto bool break case char const continue default do double else enum extern false float for \
    goto if inline int long pow register restrict return short signed sizeof static struct switch true typedef union \
    unsigned void volatile while";
const MATLAB_KEYWORDS: &str = "break case catch classdef continue else elseif end for function global if otherwise \
    parfor persistent return spmd switch try while";
const GREEK: &str = "alpha:α beta:β gamma:γ delta:δ epsilon:ε eta:η theta:θ kappa:κ lambda:λ mu:μ nu:ν pi:π rho:ρ \
    sigma:σ tau:τ phi:φ psi:ψ omega:ω";

impl Formula {
    /// Variables take their names from a list.
    pub fn written(&self, notation: Notation, names: &[String]) -> String {
        let mut writer = Writer { notation, names, spelled: vec![None; names.len()], text: String::new() };
        match notation {
            Notation::Mathml => writer.between(r#"<math xmlns="http://www.w3.org/1998/Math/MathML">"#, self, "</math>"),
            _ => writer.write(self),
        }
        writer.text
    }
}

fn spell(name: &str, notation: Notation, names: &[String]) -> String {
    let stem = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let (stem, index) = if stem.is_empty() { (name, "") } else { (stem, &name[stem.len()..]) };
    let greek = GREEK.split_whitespace().find_map(|pair| pair.strip_prefix(stem)?.strip_prefix(':'));
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
    let keywords = match notation {
        Notation::Text => return name.into(),
        Notation::Latex => {
            let letters = stem.replace(|letter| !is_plain(letter), "_").replace('_', r"\_");
            let symbol = match greek {
                Some(_) => format!(r"\{stem}"),
                None if letters.len() == 1 => letters,
                None => format!(r"\mathit{{{letters}}}"),
            };
            return if index.is_empty() { symbol } else { format!("{symbol}_{{{index}}}") };
        }
        Notation::Mathml => {
            let escape = |letter| if is_plain(letter) { String::from(letter) } else { format!("&#{};", letter as u32) };
            let symbol = format!("<mi>{}</mi>", greek.map_or_else(|| stem.chars().map(escape).collect(), String::from));
            return if index.is_empty() { symbol } else { format!("<msub>{symbol}<mn>{index}</mn></msub>") };
        }
        Notation::Python => PYTHON_KEYWORDS,
        Notation::C => C_KEYWORDS,
        Notation::Matlab => MATLAB_KEYWORDS,
    };
    let mut identifier = name.replace(|letter| !is_plain(letter), "_");
    while keywords.split_whitespace().any(|word| word == identifier)
        || identifier != name && names.contains(&identifier)
    {
        identifier.push('_');
    }
    identifier
}

struct Writer<'a> {
    notation: Notation,
    names: &'a [String],
    spelled: Vec<Option<String>>,
    text: String,
}

impl Writer<'_> {
    fn between(&mut self, before: &str, formula: &Formula, after: &str) {
        self.text += before;
        self.write(formula);
        self.text += after;
    }

    fn bracketed(&mut self, formula: &Formula, is_needed: bool) {
        match self.notation {
            _ if !is_needed => self.write(formula),
            Notation::Mathml => {
                self.between(r#"<mo stretchy="false">(</mo>"#, formula, r#"<mo stretchy="false">)</mo>"#)
            }
            _ => self.between("(", formula, ")"),
        }
    }

    fn factor(&mut self, formula: &Formula) {
        self.bracketed(formula, matches!(formula, Formula::Sum(_)));
    }

    fn write(&mut self, formula: &Formula) {
        use Notation::*;
        match formula {
            Formula::Integer(integer) => {
                self.text += &match self.notation {
                    Mathml => format!("<mn>{integer}</mn>"),
                    C => format!("{integer}.0"),
                    _ => integer.to_string(),
                }
            }
            Formula::Variable(variable) => {
                self.text += self.spelled[*variable]
                    .get_or_insert_with(|| spell(&self.names[*variable], self.notation, self.names))
            }
            Formula::Sum(terms) => {
                for (place, (is_subtracted, term)) in terms.iter().enumerate() {
                    self.text += match (self.notation, is_subtracted, place) {
                        (_, false, 0) => "",
                        (Mathml, false, _) => "<mo>+</mo>",
                        (Mathml, true, _) => "<mo>−</mo>",
                        (_, true, 0) => "-",
                        (_, true, _) => " - ",
                        (_, false, _) => " + ",
                    };
                    self.factor(term);
                }
            }
            Formula::Product(factors) => {
                for (place, factor) in factors.iter().enumerate() {
                    self.text += match self.notation {
                        _ if place == 0 => "",
                        Latex => r"\,",
                        Mathml => r#"<mo rspace="0.17em">&#x2062;</mo>"#,
                        Matlab => ".*",
                        Text | Python | C => "*",
                    };
                    self.factor(factor);
                }
            }
            Formula::Power(base, exponent) => self.power(base, *exponent),
            Formula::Quotient(sides) => self.quotient(&sides[0], &sides[1]),
        }
    }

    fn power(&mut self, base: &Formula, exponent: u64) {
        let (before, after) = match self.notation {
            Notation::C => return self.between("pow(", base, &format!(", {exponent})")),
            Notation::Text => ("", format!("^{exponent}")),
            Notation::Latex => ("", format!("^{{{exponent}}}")),
            Notation::Mathml => ("<msup><mrow>", format!("</mrow><mn>{exponent}</mn></msup>")),
            Notation::Python => ("", format!("**{exponent}")),
            Notation::Matlab => ("", format!(".^{exponent}")),
        };
        self.text += before;
        self.factor(base);
        self.text += &after;
    }

    fn quotient(&mut self, top: &Formula, bottom: &Formula) {
        let slash = match self.notation {
            Notation::Latex if top.length().max(bottom.length()) <= LONGEST_OVER_A_BAR => {
                self.between(r"\frac{", top, "}");
                return self.between("{", bottom, "}");
            }
            Notation::Mathml => {
                self.between("<mfrac><mrow>", top, "</mrow>");
                return self.between("<mrow>", bottom, "</mrow></mfrac>");
            }
            Notation::Matlab => "./",
            _ => "/",
        };
        self.factor(top);
        self.text += slash;
        self.bracketed(bottom, matches!(bottom, Formula::Sum(_) | Formula::Product(_)));
    }
}
