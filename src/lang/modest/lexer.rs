//! Cuts text into tokens, and settles the three things that one token of lookahead cannot.

use rustc_hash::FxHashSet;

use crate::lang::scan::{number_length, word_length};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Token {
    Name,
    Number,
    Quoted,
    /// A keyword or a symbol.
    Fixed(&'static str),
    /// The name of a datatype.
    Type,
    /// `U` between two formulas.
    Until,
    /// The `[` of a temporal operator's bound.
    Bound,
    /// Accepted nowhere.
    Stray,
}

pub(super) type Lexeme = (u32, Token, u32);

#[rustfmt::skip]
pub(super) const KEYWORDS: [&str; 47] = [
    "abort", "action", "alt", "binary", "bool", "break", "broadcast", "by", "catch", "clock", "const", "constrain",
    "datatype", "do", "else", "exception", "extend", "false", "function", "hide", "if", "impatient", "include",
    "int", "invariant", "none", "null", "option", "palt", "par", "patient", "process", "property", "rate", "real",
    "relabel", "restrict", "stop", "tau", "then", "throw", "transient", "true", "try", "urgent", "var", "when",
];

/// Where one symbol begins another, the longer comes first.
#[rustfmt::skip]
const SYMBOLS: [&str; 38] = [
    "{=", "=}", "::", "..", "++", "--", "+=", "-=", "*=", "==", "!=", "<=", ">=", "<>", "[]", "&&", "||", "=>", "(",
    ")", "[", "]", "{", "}", ",", ";", ":", ".", "?", "!", "=", "<", ">", "+", "-", "*", "/", "%",
];

pub(super) fn scan(text: &str) -> impl Iterator<Item = Lexeme> {
    let mut rest = text;
    std::iter::from_fn(move || {
        loop {
            rest = rest.trim_ascii_start();
            rest = match (rest.strip_prefix("//"), rest.strip_prefix("/*").and_then(|inside| inside.split_once("*/"))) {
                (Some(comment), _) => comment.split_once('\n').map_or("", |(_, after)| after),
                (_, Some((_, after))) => after,
                _ => break,
            };
        }
        let (start, (token, length)) = (text.len() - rest.len(), first_token(rest.chars().next()?, rest));
        rest = &rest[length..];
        Some((start as u32, token, (start + length) as u32))
    })
}

fn first_token(first: char, text: &str) -> (Token, usize) {
    match (word_length(text), number_length(text.as_bytes())) {
        // An open comment takes the rest of the text with it.
        _ if text.starts_with("/*") => (Token::Stray, text.len()),
        (0, 0) if first == '"' => match text[1..].find(['"', '\n']).filter(|end| text[1 + end..].starts_with('"')) {
            Some(length) => (Token::Quoted, length + 2),
            None => (Token::Stray, 1),
        },
        (0, 0) => match SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
            Some(symbol) => (Token::Fixed(symbol), symbol.len()),
            None => (Token::Stray, first.len_utf8()),
        },
        (0, length) => (Token::Number, length),
        (length, _) => {
            (KEYWORDS.binary_search(&&text[..length]).map_or(Token::Name, |at| Token::Fixed(KEYWORDS[at])), length)
        }
    }
}

pub(super) fn tokenise(text: &str) -> Vec<Lexeme> {
    let mut lexemes: Vec<_> = scan(text).collect();
    let word = |(start, _, end): Lexeme| &text[start as usize..end as usize];
    let declared = lexemes.windows(2).filter(|pair| pair[0].1 == Token::Fixed("datatype"));
    let types: FxHashSet<&str> = declared.map(|pair| word(pair[1])).collect();
    let (mut previous, mut is_in_property) = (Token::Stray, false);
    for lexeme in &mut lexemes {
        let follows_operand =
            matches!(previous, Token::Name | Token::Number | Token::Fixed(")" | "]" | "true" | "false"));
        is_in_property = lexeme.1 == Token::Fixed("property") || (is_in_property && lexeme.1 != Token::Fixed(";"));
        lexeme.1 = match lexeme.1 {
            Token::Name if types.contains(word(*lexeme)) => Token::Type,
            Token::Name if is_in_property && follows_operand && word(*lexeme) == "U" => Token::Until,
            Token::Fixed("[") if matches!(previous, Token::Until | Token::Fixed("<>" | "[]")) => Token::Bound,
            token => token,
        };
        previous = lexeme.1;
    }
    lexemes
}
