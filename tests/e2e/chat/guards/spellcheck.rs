use std::path::Path;
use std::process::Command;

use super::*;

const DICTIONARIES: &str = "data/directories/built-in/spellcheck/default";

/// A file of the en_US dictionary in the sources of the `spellbook` crate.
fn english(file: &str) -> Vec<u8> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args([
        "metadata",
        "--locked",
        "--format-version=1",
        "--filter-platform=wasm32-wasip2",
    ]);
    let output = cargo.current_dir(repository("")).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let mut packages = metadata["packages"].as_array().unwrap().iter();
    let package = packages.find(|it| it["name"] == "spellbook").unwrap();
    let folder = Path::new(text(&package["manifest_path"])).with_file_name("vendor/en_US");
    std::fs::read(folder.join(file)).unwrap()
}

#[tokio::test]
async fn slips_in_prose_are_corrected_and_nothing_else_is() {
    let model = noting();
    let gateway =
        Sandgate::serving(&model, guarded("spellcheck", json!({"words": ["untill"]}))).await;
    for file in ["en_US.aff", "en_US.dic"] {
        gateway
            .folder
            .write(&format!("{DICTIONARIES}/{file}"), english(file));
    }
    let wrong =
        "You will recieve it in a **seperate** box, as the goverment has said it would.\r\n";
    let right =
        "You will receive it in a **separate** box, as the government has said it would.\r\n";
    let untouched = "Call `if occured then` when it is all over and done.\n\
        ```text\nthe value is definately not here at all\n```\n\
        It is all at https://example.org/begining for you to read.\n\
        We met Tommorow in the town, and the word \"adress\" was on the wall.\n\
        The async mutex is in the centre of the code that we have to read untill then.\n\
        Esta es una diferent manera de hacer las cosas bien.";
    for stream in BOTH_WAYS {
        model.push([spelt_out(&format!("{wrong}{untouched}"), stream)]);
        let reply = answer(&gateway, ask("Write."), stream).await;
        assert_eq!(reply.content, format!("{right}{untouched}"));
        assert_eq!(reply.finish_reason, "stop");
    }
    let data = json!({ "note": wrong }).to_string();
    model.push([Turn::text(&data)]);
    assert_eq!(gateway.chat(ask("As JSON.")).await.content(), data);
}

#[tokio::test]
async fn a_missing_dictionary_is_named_and_one_in_latin_1_is_read() {
    let model = Model::new(|_| Turn::text("la la la fenêrte"));
    let settings = config(&model, guarded("spellcheck", json!({"language": "fr"})));
    let folder = Folder::json(settings).env("XDG_DATA_DIRS", "/nowhere");
    let gateway = folder.start().await;
    let failure = gateway.chat(ask("Write.")).await.error(502);
    assert!(
        failure.contains("upload-file spellcheck fr.aff fr.dic"),
        "{failure}"
    );
    let folder = &gateway.folder;
    folder.write(
        &format!("{DICTIONARIES}/fr.aff"),
        b"SET ISO8859-1\r\nTRY e\xea\r\n",
    );
    folder.write(
        &format!("{DICTIONARIES}/fr.dic"),
        b"2\r\nla\r\nfen\xeatre\r\n",
    );
    assert_eq!(
        gateway.chat(ask("Write.")).await.content(),
        "la la la fenêtre"
    );
}
