//! Reads the attribute's options.

use syn::parse::{Parse, ParseStream};
use syn::{Error, Expr, Ident, Token};

const NAMES: [&str; 4] = ["executions", "seconds", "steps", "replay"];
const EXPECTED: &str = "expected `executions = ..`, `seconds = ..`, `steps = ..` or `replay = ..`";

pub(super) struct Options(pub(super) Vec<(Ident, Expr)>);

impl Parse for Options {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let mut options: Vec<(Ident, Expr)> = Vec::new();
        while !input.is_empty() {
            let name: Ident =
                (input.parse()).map_err(|error| Error::new(error.span(), EXPECTED))?;
            let problem = if !NAMES.iter().any(|known| name == known) {
                Some(format!("unknown option `{name}`: {EXPECTED}"))
            } else if options.iter().any(|(earlier, _)| *earlier == name) {
                Some(format!("`{name}` is given twice"))
            } else if !input.peek(Token![=]) {
                Some(format!("`{name}` needs a value: `{name} = ..`"))
            } else {
                None
            };
            if let Some(problem) = problem {
                return Err(Error::new(name.span(), problem));
            }
            input.parse::<Token![=]>()?;
            options.push((name, input.parse()?));
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(Self(options))
    }
}
