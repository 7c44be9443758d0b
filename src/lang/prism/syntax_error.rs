//! Says what the parser expected in a user's words, and recognises the common slips.

use lalrpop_util::ParseError;

use super::lexer::{Input, Lexeme, Token, keyword};
use super::syntax::TOO_DEEP;
use crate::lang::scan::{Mismatch, one_of};
use crate::lang::spelling::suggestion;
use crate::model::error::{Diagnostic, Error};

pub(super) fn explain(input: Input, lexemes: &[Lexeme], error: ParseError<u32, Token, &str>) -> Error {
    let Mismatch { start, found, end, expected: terminals } = Mismatch::new(error);
    let expected: Vec<&str> = terminals.iter().map(String::as_str).collect();
    let text = input.slice(start, end);
    let message = match found {
        Some(Token::TooDeep) => TOO_DEEP.into(),
        Some(Token::Stray) => format!("unexpected character `{text}`"),
        Some(Token::BadQuote) if text.len() == 1 => "this quote is never closed".into(),
        Some(Token::BadQuote) => format!("{text} is not a name: it takes letters, digits and `_`, and no digit first"),
        Some(Token::Unsupported) => format!("`{text}` is not supported: it belongs to POMDPs or interval models"),
        _ if expected.is_empty() => format!("unexpected `{text}`"),
        Some(_) => format!("expected {}, found `{text}`", summarise(&terminals)),
        None => format!("expected {}, but nothing follows", summarise(&terminals)),
    };
    let previous = lexemes.iter().rev().find(|lexeme| lexeme.end <= start);
    let count_before = |token| lexemes.iter().filter(|lexeme| lexeme.token == token && lexeme.end <= start).count();
    let slip = Slip {
        previous: previous.map_or("", |previous| input.slice(previous.start, previous.end)),
        starts_line: previous.is_some_and(|previous| input.slice(previous.end, start).contains('\n')),
        in_brackets: count_before(Token::OpenSquare) > count_before(Token::CloseSquare),
        found,
        text,
        expected: &expected,
    };
    Error::Refused(Box::new(Diagnostic { message, span: Some(input.span(start, end)), hint: slip.hint() }))
}

/// Names whole classes of terminals, since an expression alone can start in twenty ways.
fn summarise(expected: &[String]) -> String {
    const DECLARATION: &str = "const rate formula label global module init rewards system dtmc ctmc mdp pta MA PARAM";
    const EXPRESSION: &str = "number name quoted true false ( - ! min max func filter P R S TIME A E X F G";
    const OPERATOR: &str = "* / + - ^ < <= > >= = != & | <=> => ? U W RELEASE (";
    let classes = [
        ("module", "a declaration", DECLARATION),
        ("number", "an expression", EXPRESSION),
        ("*", "an operator", OPERATOR),
    ];
    one_of(expected, &classes, |terminal| match terminal {
        "name" => Some("a name"),
        "primed" => Some("a primed variable such as `x'`"),
        "quoted" | "TITLE" => Some("a name in quotes"),
        "BOUND_END" => Some("a formula after the bound"),
        _ => None,
    })
}

struct Slip<'a> {
    previous: &'a str,
    starts_line: bool,
    in_brackets: bool,
    found: Option<Token>,
    text: &'a str,
    expected: &'a [&'a str],
}

impl Slip<'_> {
    fn hint(&self) -> Option<String> {
        let expects = |terminal| self.expected.contains(&terminal);
        let reserved = |word| Some(format!("`{word}` is a reserved word, and cannot be a name"));
        let hint = match (self.previous, self.text) {
            ("=", "=") => "equality is written `=`",
            ("&", "&") => "conjunction is written `&`",
            (_, "||") if !expects("module") => "disjunction is written `|`",
            (_, "|||") if expects("endsystem") || expects(")") => "put brackets around the part that is joined by `||`",
            ("P" | "R" | "S", "[") => "ask for the value with `=?`, or give a threshold such as `>=0.5`",
            (_, "%") => "the remainder is written `mod(a, b)`",
            ("/", "*") | (_, "#") => "a comment starts with `//`",
            (_, ".") => "a decimal point needs digits after it, and a range is written `[0..N]`",
            (_, "'") => "the prime follows its variable directly, as in `(x'=1)`",
            (_, ";" | "&") if expects(":") => "an update is written `(x'=1)`, and one of several `0.5 : (x'=1)`",
            (")", "+") if expects(";") => "each of several updates needs its probability: `0.5 : (x'=1)`",
            _ if self.found == Some(Token::Primed) => "an update is written `[] guard -> (x'=1) & (y'=2);`",
            _ if self.starts_line && expects(";") => "a `;` may be missing at the end of the line before",
            (_, "X" | "F" | "G") if expects("P") && self.in_brackets => "put this temporal formula in brackets",
            (_, "U" | "W") if expects("]") || expects(")") => "put one of the temporal formulas in brackets",
            (_, "!") if expects("number") => "put the negation in brackets",
            (_, word)
                if self.starts_line && expects("endmodule") && keyword(word).is_some_and(Token::starts_declaration) =>
            {
                "`endmodule` may be missing before this"
            }
            (_, word) if expects("name") && keyword(word).is_some() => return reserved(word),
            (word @ ("A" | "E" | "P" | "R" | "S"), _) => return reserved(word),
            (_, word) if self.found == Some(Token::Name) => {
                let keywords = self.expected.iter().copied().filter(|terminal| keyword(terminal).is_some());
                let misplaced = expects("endmodule") && !expects("name");
                return suggestion(word, keywords).or(misplaced.then(|| "variables come before commands".into()));
            }
            _ => return None,
        };
        Some(hint.into())
    }
}
