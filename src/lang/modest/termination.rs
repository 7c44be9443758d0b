//! Whether a behaviour can end. What follows a call of one that cannot is never reached, so the call is a tail call.

use super::flow::Translator;
use super::syntax::{Behaviour, Form};
use crate::model::source::Span;

impl Translator<'_> {
    /// Errs towards yes. A shortest way to the end passes no process twice, so those `entered` count as endless.
    pub fn may_end(&self, behaviour: &Behaviour, entered: &mut Vec<Span>) -> bool {
        const DEEPEST: usize = 8;
        fn may_break(behaviour: &Behaviour) -> bool {
            matches!(*behaviour.form, Form::Break)
                || (!matches!(*behaviour.form, Form::Do(_)) && behaviour.form.parts().into_iter().any(may_break))
        }
        match &*behaviour.form {
            Form::Stop | Form::Abort | Form::Break | Form::Throw(_) => false,
            Form::Do(inner) => may_break(inner),
            Form::Sequence(parts) | Form::Par(parts) => parts.iter().all(|part| self.may_end(part, entered)),
            Form::Call(name, _) => {
                let bodies = self.table.processes.iter().filter(|process| process.name.text == name.text);
                let bodies: Vec<_> = bodies.map(|process| &process.body.behaviour).collect();
                bodies.is_empty()
                    || entered.len() > DEEPEST
                    || bodies.into_iter().any(|body| {
                        let is_new = !entered.contains(&body.span);
                        entered.push(body.span);
                        let may_end = is_new && self.may_end(body, entered);
                        entered.pop();
                        may_end
                    })
            }
            form => form.parts().is_empty() || form.parts().into_iter().any(|part| self.may_end(part, entered)),
        }
    }
}
