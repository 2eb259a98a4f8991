//! `plugin!`: exports the chosen interfaces and embeds the manifest.

use std::path::PathBuf;

use proc_macro2::{Span, TokenStream};
use quote::quote;
use syn::parse::{Parse, ParseStream};
use syn::{Error, Ident, Token, Type, bracketed};

use crate::manifest::{self, Package};

const USAGE: &str = "expected `tools: [a, b]`, `tool_set: Type`, `stage: Type` or `worker: Type`";
/// Set by `sandgate plugin build`, which adds the manifest itself so that an edit to `plugin.toml`
/// compiles nothing.
const ADDS_MANIFEST: &str = "SANDGATE_ADDS_MANIFEST";

enum Tools {
    Functions(Vec<Type>),
    Set(Box<Type>),
}

#[derive(Default)]
pub struct Exports {
    tools: Option<Tools>,
    stage: Option<Type>,
    worker: Option<Type>,
}

impl Parse for Exports {
    fn parse(input: ParseStream) -> syn::Result<Self> {
        let mut exports = Self::default();
        if input.is_empty() {
            return Err(input.error(USAGE));
        }
        while !input.is_empty() {
            let key: Ident = input.parse()?;
            input
                .parse::<Token![:]>()
                .map_err(|_| Error::new(key.span(), USAGE))?;
            let repeated = match key.to_string().as_str() {
                "tools" => {
                    let list;
                    bracketed!(list in input);
                    let functions = list.parse_terminated(Type::parse, Token![,])?;
                    let tools = Tools::Functions(functions.into_iter().collect());
                    exports.tools.replace(tools).is_some()
                }
                "tool_set" => exports.tools.replace(Tools::Set(input.parse()?)).is_some(),
                "stage" => exports.stage.replace(input.parse()?).is_some(),
                "worker" => exports.worker.replace(input.parse()?).is_some(),
                _ => return Err(Error::new(key.span(), USAGE)),
            };
            if repeated {
                let message =
                    "a plugin has at most one stage, one worker, and either `tools` or `tool_set`";
                return Err(Error::new(key.span(), message));
            }
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(exports)
    }
}

pub fn expand(exports: Exports) -> syn::Result<TokenStream> {
    let manifest = embed_manifest(&exports).map_err(|why| Error::new(Span::call_site(), why))?;
    let tools = exports.tools.map(|tools| match tools {
        Tools::Set(set) => export(quote!(tool_plugin), quote!(ToolExport<#set>)),
        Tools::Functions(functions) => export_functions(&functions),
    });
    let stage = exports
        .stage
        .map(|stage| export(quote!(stage_plugin), quote!(StageExport<#stage>)));
    let worker = exports
        .worker
        .map(|worker| export(quote!(worker_plugin), quote!(WorkerExport<#worker>)));
    Ok(quote!(const _: () = { #manifest #tools #stage #worker };))
}

fn export(world: TokenStream, glue: TokenStream) -> TokenStream {
    quote! {
        const _: () = {
            type __Export = ::sandgate_sdk::__private::#glue;
            #[cfg(target_family = "wasm")]
            ::sandgate_sdk::bindings::#world::export!(__Export with_types_in ::sandgate_sdk::bindings::#world);
            // A native build exports nothing; this keeps the plugin's code checked and in use.
            let _ = __Export::CHECKED;
        };
    }
}

fn export_functions(functions: &[Type]) -> TokenStream {
    let export = export(quote!(tool_plugin), quote!(ToolExport<__Functions>));
    quote! {
        struct __Functions;

        const _: () = assert!(
            ::sandgate_sdk::__private::all_differ(&[#(<#functions as ::sandgate_sdk::Tool>::NAME),*]),
            "two tools have the same name",
        );

        impl ::sandgate_sdk::ToolSet for __Functions {
            fn list() -> ::sandgate_sdk::Result<::sandgate_sdk::Listing> {
                let tools = ::std::vec![#(<#functions as ::sandgate_sdk::Tool>::definition()),*];
                ::core::result::Result::Ok(::sandgate_sdk::Listing::new(tools))
            }

            fn call(__call: ::sandgate_sdk::Call) -> ::sandgate_sdk::Result<::std::vec::Vec<::sandgate_sdk::Part>> {
                #(if __call.name == <#functions as ::sandgate_sdk::Tool>::NAME {
                    return <#functions as ::sandgate_sdk::Tool>::call(&__call.arguments);
                })*
                ::sandgate_sdk::bail!("there is no tool named {:?}", __call.name)
            }
        }

        #export
    }
}

fn embed_manifest(exports: &Exports) -> Result<TokenStream, String> {
    let variable =
        |name| std::env::var(name).map_err(|_| format!("{name} is not set: build with Cargo"));
    let package = Package {
        name: variable("CARGO_PKG_NAME")?,
        version: variable("CARGO_PKG_VERSION")?,
        description: variable("CARGO_PKG_DESCRIPTION")?,
        is_stage: exports.stage.is_some(),
        is_worker: exports.worker.is_some(),
    };
    let embedded = match std::env::var_os(ADDS_MANIFEST) {
        Some(_) => package_section(exports, &package),
        None => manifest_section(exports, &package, &variable("CARGO_MANIFEST_DIR")?)?,
    };
    Ok(quote! {
        // Reading the variable makes Cargo rebuild when it changes.
        const _: ::core::option::Option<&str> = ::core::option_env!(#ADDS_MANIFEST);
        #embedded
    })
}

/// What a manifest takes from the crate, as the JSON `[NAME, VERSION, DESCRIPTION, IS_WORKER, HOOKS]`.
fn package_section(exports: &Exports, package: &Package) -> TokenStream {
    let known = serde_json::json!([
        package.name,
        package.version,
        package.description,
        package.is_worker
    ])
    .to_string();
    let known = known.trim_end_matches(']');
    let hooks = exports.stage.as_ref().map_or(quote!("[]"), hooks_of);
    section("sandgate:package", quote!(#known, ",", #hooks, "]"))
}

fn manifest_section(
    exports: &Exports,
    package: &Package,
    folder: &str,
) -> Result<TokenStream, String> {
    let path = PathBuf::from(folder).join("plugin.toml");
    let source = match std::fs::read_to_string(&path) {
        Ok(source) => Some(source),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => None,
        Err(error) => return Err(format!("cannot read {}: {error}", path.display())),
    };
    let json = manifest::build(package, source.as_deref().unwrap_or_default())
        .map_err(|why| format!("plugin.toml: {why}"))?;

    let pieces = match (&exports.stage, manifest::split_at_hooks(&json)) {
        (Some(stage), Some((before, after))) => {
            let hooks = hooks_of(stage);
            quote!(#before, #hooks, #after)
        }
        _ => quote!(#json),
    };
    // Including the file makes Cargo rebuild when it changes.
    let tracking = source.map(|_| {
        quote!(
            const _: &str = include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/plugin.toml"));
        )
    });
    let section = section("sandgate:manifest", pieces);
    Ok(quote!(#tracking #section))
}

/// Only the compiler knows the hooks, so it splices them in.
fn hooks_of(stage: &Type) -> TokenStream {
    quote!(<#stage as ::sandgate_sdk::Stage>::HOOKS_FROM_STAGE_ATTRIBUTE)
}

fn section(name: &str, pieces: TokenStream) -> TokenStream {
    quote! {
        #[cfg(target_family = "wasm")]
        const _: () = {
            const PIECES: &[&str] = &[#pieces];
            #[unsafe(link_section = #name)]
            static SECTION: [u8; ::sandgate_sdk::__private::total_length(PIECES)] =
                ::sandgate_sdk::__private::concatenate(PIECES);
        };
    }
}
