//! Shrinks the stack from 1 MB. Where the kernel cannot say which pages a call dirtied, the host
//! clears the whole memory after each call.

fn main() {
    if std::env::var("CARGO_CFG_TARGET_FAMILY").is_ok_and(|family| family == "wasm") {
        println!("cargo::rustc-link-arg-cdylib=-zstack-size=131072");
    }
    println!("cargo::rerun-if-changed=build.rs");
}
