//! Cuts text into tokens. What is not a token becomes one too, so that it spoils only its own property.

pub(crate) use crate::lang::scan::Input;
use crate::lang::scan::{number_length, word_length};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[rustfmt::skip]
pub(crate) enum Token {
    Name, Primed, Quoted, Number,

    // Keywords.
    A, C, E, F, G, I, P, R, S, U, W, X,
    Bool, Clock, Const, Ctmc, Double, Dtmc, EndInit, EndInvariant, EndModule, EndRewards, EndSystem, False, Filter,
    Formula, Func, Global, Init, Int, Invariant, Label, Max, Mdp, Min, Module, Pta, Rate, Rewards, System, True,

    // Punctuation and operators.
    OpenRound, CloseRound, OpenSquare, CloseSquare, OpenCurly, CloseCurly, Comma, Colon, Semicolon, Dots, Question,
    Arrow, Implies, Iff, Not, And, Or, Parallel, Interleave, Equal, NotEqual, Less, LessOrEqual, Greater,
    GreaterOrEqual, Plus, Minus, Times, Divide, Caret,

    // Made by `context.rs`.
    BoundEnd, Ma, Param, Release, Time, Title,

    // Accepted nowhere.
    Unsupported, BadQuote, Stray, TooDeep,
}

/// A token and the bytes that it covers.
#[derive(Clone, Copy, Debug)]
pub(super) struct Lexeme {
    pub token: Token,
    pub start: u32,
    pub end: u32,
}

/// Where one symbol begins another, the longer comes first.
#[rustfmt::skip]
const SYMBOLS: [(&str, Token); 30] = {
    use Token::*;
    [
        ("(", OpenRound), (")", CloseRound), ("[", OpenSquare), ("]", CloseSquare), ("{", OpenCurly), ("}", CloseCurly),
        (",", Comma), (":", Colon), (";", Semicolon), ("..", Dots), ("?", Question), ("&", And), ("+", Plus),
        ("=>", Implies), ("=", Equal), ("->", Arrow), ("-", Minus), ("!=", NotEqual), ("!", Not),
        ("<=>", Iff), ("<=", LessOrEqual), ("<", Less), (">=", GreaterOrEqual), (">", Greater),
        ("|||", Interleave), ("||", Parallel), ("|", Or), ("*", Times), ("/", Divide), ("^", Caret),
    ]
};

#[rustfmt::skip]
pub(super) fn keyword(word: &str) -> Option<Token> {
    use Token::*;
    Some(match word {
        "A" => A, "C" => C, "E" => E, "F" => F, "G" => G, "I" => I, "S" => S, "U" => U, "W" => W, "X" => X,
        "P" | "Pmin" | "Pmax" => P,
        "R" | "Rmin" | "Rmax" => R,
        "dtmc" | "probabilistic" => Dtmc,
        "ctmc" | "stochastic" => Ctmc,
        "mdp" | "nondeterministic" => Mdp,
        "pta" => Pta,
        "const" => Const, "bool" => Bool, "int" => Int, "double" => Double, "clock" => Clock, "rate" | "prob" => Rate,
        "formula" => Formula, "label" => Label, "global" => Global,
        "init" => Init, "endinit" => EndInit,
        "invariant" => Invariant, "endinvariant" => EndInvariant,
        "module" => Module, "endmodule" => EndModule,
        "rewards" => Rewards, "endrewards" => EndRewards,
        "system" => System, "endsystem" => EndSystem,
        "true" => True, "false" => False, "min" => Min, "max" => Max, "func" => Func, "filter" => Filter,
        "pomdp" | "popta" | "observable" | "observables" | "endobservables" => Unsupported,
        "minmin" | "minmax" | "maxmin" | "maxmax" => Unsupported,
        "Pminmin" | "Pminmax" | "Pmaxmin" | "Pmaxmax" | "Rminmin" | "Rminmax" | "Rmaxmin" | "Rmaxmax" => Unsupported,
        _ => return None,
    })
}

pub(super) fn tokenise(text: &str) -> Vec<Lexeme> {
    let (mut lexemes, mut rest) = (Vec::new(), text.trim_ascii_start());
    while let Some(first) = rest.chars().next() {
        let length = if rest.starts_with("//") {
            rest.find('\n').unwrap_or(rest.len())
        } else {
            let (token, length) = scan(first, rest);
            let start = (text.len() - rest.len()) as u32;
            lexemes.push(Lexeme { token, start, end: start + length as u32 });
            length
        };
        rest = rest[length..].trim_ascii_start();
    }
    lexemes
}

/// The token that `text` starts with, and its length.
fn scan(first: char, text: &str) -> (Token, usize) {
    match (word_length(text), number_length(text.as_bytes())) {
        (0, 0) if first == '"' => scan_quoted(text),
        (0, 0) => match SYMBOLS.iter().find(|(symbol, _)| text.starts_with(symbol)) {
            Some((symbol, token)) => (*token, symbol.len()),
            None => (Token::Stray, first.len_utf8()),
        },
        (0, length) => (Token::Number, length),
        (length, _) if text[length..].starts_with('\'') => (Token::Primed, length + 1),
        (length, _) => (keyword(&text[..length]).unwrap_or(Token::Name), length),
    }
}

fn scan_quoted(text: &str) -> (Token, usize) {
    match text[1..].find(['"', '\n']) {
        Some(length) if text[1 + length..].starts_with('"') => {
            let name = text[1..=length].trim_ascii();
            let is_name = !name.is_empty() && word_length(name) == name.len();
            (if is_name { Token::Quoted } else { Token::BadQuote }, length + 2)
        }
        _ => (Token::BadQuote, 1),
    }
}

#[cfg(test)]
mod tests {
    use super::Token::*;
    use super::*;

    fn tokens(text: &str) -> Vec<Token> {
        tokenise(text).iter().map(|lexeme| lexeme.token).collect()
    }

    #[test]
    fn a_number_ends_where_its_digits_do() {
        assert_eq!(tokens("0..N"), [Number, Dots, Name]);
        assert_eq!(tokens(".5 9E-1 1e"), [Number, Number, Number, Name]);
        assert_eq!(tokens("1."), [Number, Stray]);
    }

    #[test]
    fn primes_and_quotes_belong_to_their_names() {
        assert_eq!(tokens("x' x ' // y'"), [Primed, Name, Stray]);
        assert_eq!(tokens(r#"F" a " Fx "a b" """#), [F, Quoted, Name, BadQuote, BadQuote]);
    }

    #[test]
    fn neighbouring_operators_stay_apart() {
        assert_eq!(tokens("x<-1]]"), [Name, Less, Minus, Number, CloseSquare, CloseSquare]);
    }
}
