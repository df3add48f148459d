//! `#[trace_accesses]`.

mod expand;
mod parse;
mod validate;

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{ImplItem, ItemImpl};

pub(crate) use parse::has_signature_and_braces;
use parse::{Options, Target};

pub(crate) fn expand(options: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let mut options: Options = syn::parse2(options)?;
    let tokens = match Target::parse(item.clone())? {
        Target::Function(mut function) => {
            validate::function(&function.sig)?;
            expand::function(&mut options, &function.sig, &mut function.block)?;
            function.into_token_stream()
        }
        Target::Impl(mut block) => {
            expand_methods(&mut options, &mut block)?;
            block.into_token_stream()
        }
        Target::Malformed => return Ok(item),
    };
    validate::all_occur(&options.watched)?;
    Ok(tokens)
}

/// A method's own attribute adds to the block's, so that each call is entered once.
fn expand_methods(options: &mut Options, block: &mut ItemImpl) -> syn::Result<()> {
    let methods = block.items.iter_mut().filter_map(|item| match item {
        ImplItem::Fn(method) => Some(method),
        _ => None,
    });
    let results = methods.map(|method| {
        let own = Options::take_from(&mut method.attrs)?;
        if own.is_none() && method.sig.constness.is_some() {
            return Ok(());
        }
        validate::function(&method.sig)?;
        let mut both = own.unwrap_or_default();
        let own_places = both.watched.len();
        both.atomic |= options.atomic;
        both.report |= options.report;
        both.watched.append(&mut options.watched);
        let result = expand::function(&mut both, &method.sig, &mut method.block);
        options.watched = both.watched.split_off(own_places);
        result.and_then(|()| validate::all_occur(&both.watched))
    });
    crate::all_of(results.filter_map(Result::err))
}
