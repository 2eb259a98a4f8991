//! `#[tool]`: implements `Tool` for a marker type that shares the function's name.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote};
use serde_json::{Map, Value};
use syn::ext::IdentExt;
use syn::parse::Parser;
use syn::{Attribute, Error, FnArg, ItemFn, LitBool, LitStr, Meta, Pat, Token, Type};

const HINTS: [(&str, &str); 4] = [
    ("read_only", "readOnlyHint"),
    ("destructive", "destructiveHint"),
    ("idempotent", "idempotentHint"),
    ("open_world", "openWorldHint"),
];

#[derive(Default)]
struct Options {
    name: Option<String>,
    annotations: Map<String, Value>,
}

fn parse_options(tokens: TokenStream) -> syn::Result<Options> {
    let mut options = Options::default();
    let parser = syn::meta::parser(|meta| {
        if meta.path.is_ident("name") {
            options.name = Some(meta.value()?.parse::<LitStr>()?.value());
        } else if meta.path.is_ident("title") {
            let title = meta.value()?.parse::<LitStr>()?.value();
            options.annotations.insert("title".into(), title.into());
        } else if let Some((_, hint)) = HINTS.iter().find(|(key, _)| meta.path.is_ident(key)) {
            let on = !meta.input.peek(Token![=]) || meta.value()?.parse::<LitBool>()?.value;
            options.annotations.insert((*hint).into(), on.into());
        } else {
            return Err(meta.error(
                "expected `name`, `title`, `read_only`, `destructive`, `idempotent` or `open_world`",
            ));
        }
        Ok(())
    });
    parser.parse2(tokens)?;
    Ok(options)
}

pub fn expand(options: TokenStream, mut function: ItemFn) -> syn::Result<TokenStream> {
    let options = parse_options(options)?;
    let ident = function.sig.ident.clone();
    if function.sig.asyncness.is_some() || !function.sig.generics.params.is_empty() {
        return Err(Error::new_spanned(
            &function.sig,
            "a tool cannot be async or generic",
        ));
    }
    let doc_lines: Vec<TokenStream> = function
        .attrs
        .iter()
        .filter_map(|attribute| match &attribute.meta {
            Meta::NameValue(doc) if doc.path.is_ident("doc") => Some(doc.value.to_token_stream()),
            _ => None,
        })
        .collect();
    if doc_lines.is_empty() {
        let message = "a tool needs a doc comment: it is the description that the model reads";
        return Err(Error::new_spanned(&ident, message));
    }

    let container_attributes = take(&mut function.attrs, &["serde", "schemars"]);
    let (mut fields, mut passed) = (Vec::new(), Vec::new());
    for input in &mut function.sig.inputs {
        let FnArg::Typed(parameter) = input else {
            return Err(Error::new_spanned(
                input,
                "a tool is a free function, without `self`",
            ));
        };
        let attributes = take(&mut parameter.attrs, &["doc", "serde", "schemars"]);
        let Pat::Ident(pattern) = &*parameter.pat else {
            return Err(Error::new_spanned(
                &parameter.pat,
                "a tool's parameter needs a plain name",
            ));
        };
        let name = &pattern.ident;
        let (owned, expression) = hold(&parameter.ty, quote!(__arguments.#name));
        fields.push(quote!(#(#attributes)* #name: #owned));
        passed.push(expression);
    }

    let name = options.name.unwrap_or_else(|| ident.unraw().to_string());
    let annotations = if options.annotations.is_empty() {
        quote!(::core::option::Option::None)
    } else {
        let json = Value::Object(options.annotations).to_string();
        quote!(::core::option::Option::Some(#json))
    };
    let visibility = &function.vis;
    Ok(quote! {
        #function

        #[doc(hidden)]
        #[allow(non_camel_case_types)]
        #visibility enum #ident {}

        const _: () = {
            use ::sandgate_sdk::__private as __sdk;

            #[derive(::sandgate_sdk::serde::Deserialize, ::sandgate_sdk::schemars::JsonSchema)]
            #[serde(crate = "::sandgate_sdk::serde", expecting = "an object")]
            #[schemars(crate = "::sandgate_sdk::schemars")]
            #(#container_attributes)*
            struct __Arguments { #(#fields),* }

            impl ::sandgate_sdk::Tool for #ident {
                const NAME: &'static str = #name;

                fn definition() -> ::sandgate_sdk::Definition {
                    __sdk::define::<__Arguments>(#name, concat!(#(#doc_lines, "\n"),*), #annotations)
                }

                fn call(__json: &str) -> ::sandgate_sdk::Result<::std::vec::Vec<::sandgate_sdk::Part>> {
                    #[allow(unused_imports)]
                    use __sdk::{ViaJson as _, ViaParts as _, ViaPlain as _, ViaResult as _};
                    let __arguments: __Arguments = __sdk::parse_arguments(__json)?;
                    let __returned = #ident(#(#passed),*);
                    let __value = (&__sdk::Probe(&__returned)).sandgate_fallibility().value(__returned)?;
                    (&__sdk::Probe(&__value)).sandgate_encoding().encode(__value)
                }
            }
        };
    })
}

/// Removes and returns the attributes with these names.
fn take(attributes: &mut Vec<Attribute>, names: &[&str]) -> Vec<Attribute> {
    attributes
        .extract_if(.., |attribute| {
            names.iter().any(|name| attribute.path().is_ident(name))
        })
        .collect()
}

/// The type that holds a parsed argument, and the expression that passes it to the function.
fn hold(parameter: &Type, field: TokenStream) -> (TokenStream, TokenStream) {
    if parameter.to_token_stream().to_string().replace(' ', "") == "Option<&str>" {
        return (
            quote!(Option<::std::string::String>),
            quote!(#field.as_deref()),
        );
    }
    match parameter {
        Type::Reference(reference) => {
            let target = &reference.elem;
            (
                quote!(<#target as ::std::borrow::ToOwned>::Owned),
                quote!(&#field),
            )
        }
        owned => (quote!(#owned), field),
    }
}
