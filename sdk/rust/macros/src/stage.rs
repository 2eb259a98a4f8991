//! `#[stage]`: records which hooks an `impl Stage` has, for the manifest.

use proc_macro2::TokenStream;
use quote::ToTokens;
use syn::{Error, ImplItem, ItemImpl, parse_quote};

pub fn expand(mut block: ItemImpl) -> syn::Result<TokenStream> {
    let hooks: Vec<String> = block
        .items
        .iter()
        .filter_map(|item| match item {
            ImplItem::Fn(method) if method.sig.ident != "new" => {
                Some(method.sig.ident.to_string().replace('_', "-"))
            }
            _ => None,
        })
        .collect();
    if hooks.is_empty() {
        let message = "a stage needs at least one hook, such as `on_request`";
        return Err(Error::new_spanned(&block.self_ty, message));
    }
    let hooks = serde_json::Value::from(hooks).to_string();
    block
        .items
        .push(parse_quote!(const HOOKS_FROM_STAGE_ATTRIBUTE: &'static str = #hooks;));
    Ok(block.into_token_stream())
}
