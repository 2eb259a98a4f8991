//! The macros of `sandgate-sdk`, which re-exports and documents them.

mod manifest;
mod plugin;
mod stage;
mod tool;

use proc_macro::TokenStream;
use syn::parse_macro_input;

#[proc_macro_attribute]
pub fn tool(options: TokenStream, function: TokenStream) -> TokenStream {
    finish(tool::expand(options.into(), parse_macro_input!(function)))
}

#[proc_macro_attribute]
pub fn stage(options: TokenStream, block: TokenStream) -> TokenStream {
    parse_macro_input!(options as syn::parse::Nothing);
    finish(stage::expand(parse_macro_input!(block)))
}

#[proc_macro]
pub fn plugin(exports: TokenStream) -> TokenStream {
    finish(plugin::expand(parse_macro_input!(exports)))
}

fn finish(expansion: syn::Result<proc_macro2::TokenStream>) -> TokenStream {
    expansion
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}
