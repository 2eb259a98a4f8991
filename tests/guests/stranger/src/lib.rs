//! Plain functions over every kind of WIT value, with no manifest and no SDK.

#![cfg(target_family = "wasm")]

use exports::acme::sea::cargo;
use wasip2::http::outgoing_handler;
use wasip2::http::types::{Fields, OutgoingRequest, Scheme};

wit_bindgen::generate!({ path: "world.wit" });

struct Harbour;

export!(Harbour);

impl cargo::Guest for Harbour {
    type Crane = Self;

    fn echo(load: cargo::Load) -> cargo::Load {
        load
    }

    fn name() -> String {
        "the cargo".into()
    }

    fn hire() -> cargo::Crane {
        cargo::Crane::new(Self)
    }
}

impl cargo::GuestCrane for Harbour {
    fn new() -> Self {
        Self
    }
}

impl Guest for Harbour {
    fn name() -> String {
        "the harbour".into()
    }

    fn count(forms: Vec<Form>) -> u32 {
        forms.len() as u32
    }

    fn divide(share: Share) -> f64 {
        share.whole / share.parts
    }

    fn greet(who: String, greeting: Option<String>) -> Result<String, String> {
        match who.is_empty() {
            true => Err("name someone".into()),
            false => Ok(format!("{}, {who}", greeting.as_deref().unwrap_or("Ahoy"))),
        }
    }

    fn fill(bytes: u32) -> String {
        "x".repeat(bytes as usize)
    }

    fn spin() {
        loop {
            std::hint::black_box(());
        }
    }

    fn status_of(authority: String) -> Result<u16, String> {
        let request = OutgoingRequest::new(Fields::new());
        request.set_scheme(Some(&Scheme::Http)).unwrap();
        request.set_authority(Some(&authority)).unwrap();
        request.set_path_with_query(Some("/")).unwrap();
        let reply = outgoing_handler::handle(request, None).map_err(|it| it.to_string())?;
        reply.subscribe().block();
        let reply = reply.get().unwrap().unwrap().map_err(|it| it.to_string())?;
        Ok(reply.status())
    }

    fn keep(text: String) -> Result<(), String> {
        std::fs::write("/data/kept", text).map_err(|it| it.to_string())
    }
}
