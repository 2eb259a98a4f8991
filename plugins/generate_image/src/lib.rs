//! The `generate_image` tool.

mod image;

use sandgate_sdk::models::{self, Model};
use sandgate_sdk::{HostError, Result, Value, bail, cache, config, json, plugin, storage, tool};
use serde::Deserialize;

use image::Image;

plugin!(tools: [generate_image]);

const KEPT_DAYS: u32 = 90;
const FORMAT_FIELD: &str = "response_format";
const REMEMBER_SECONDS: u32 = 86_400;
/// Holds why an image could not be stored, so that no more are paid for and lost for a while.
const UNSTORED: &str = "unstored";
const PAUSE_SECONDS: u32 = 300;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Config {
    model_name: Option<String>,
    quality: Option<String>,
    size: Option<String>,
    max_results: Option<usize>,
}

#[derive(Deserialize)]
struct Reply {
    data: Option<Vec<Image>>,
}

/// Makes images from a description, and gives a URL for each. You do not see the images. Show one
/// to the user as a Markdown image, with its URL unchanged.
#[tool(title = "Generate an image", destructive = false, open_world)]
fn generate_image(
    /// What the image shows: its subject, style and composition.
    #[schemars(length(min = 1, max = 32_000))]
    prompt: &str,
    /// How many images to make. The default is 1.
    #[schemars(range(min = 1))]
    count: Option<u32>,
) -> Result<String> {
    if prompt.trim().is_empty() {
        bail!("The prompt is empty.");
    }
    if let Ok(Some(why)) = cache::get::<String>(UNSTORED) {
        bail!("No image is made for a few minutes, as the last could not be stored: {why}");
    }
    let config: Config = config()?;
    let asked = count.unwrap_or(1) as usize;
    let count = asked.min(config.max_results.unwrap_or(1));
    let mut request = json!({"prompt": prompt, "n": count});
    for (name, value) in [("quality", config.quality), ("size", config.size)] {
        if let Some(value) = value {
            request[name] = value.into();
        }
    }
    let model = match config.model_name {
        Some(name) => name,
        None => models::resolve(&Model::Capable("image_generation".into()))?,
    };
    let images = ask(model, request)?.data.unwrap_or_default();

    // Images are paid for, so one that fails does not cost the others.
    let (mut lines, mut failures) = (Vec::new(), Vec::new());
    for image in images.iter().take(count) {
        match publish(image) {
            Ok(url) => lines.push(url),
            Err(error) => failures.push(format!("An image was made, but lost: {error}")),
        }
    }
    match (lines.len(), failures.first()) {
        (0, Some(failure)) => bail!("{failure}"),
        (0, None) => bail!("The image model gave no image. It may have declined the prompt."),
        (1, _) => lines.insert(0, format!("1 image, kept for {KEPT_DAYS} days:")),
        (made, _) => lines.insert(0, format!("{made} images, kept for {KEPT_DAYS} days:")),
    }
    lines.extend(failures);
    if count < asked {
        lines.push(format!("One call makes at most {count}."));
    }
    Ok(lines.join("\n"))
}

fn publish(image: &Image) -> Result<String> {
    let published = storage::publish(&image.file()?, KEPT_DAYS);
    if let Err(why) = &published {
        let _ = cache::set(UNSTORED, &why.to_string(), PAUSE_SECONDS);
    }
    Ok(published?)
}

/// Some models give links unless they are asked for the bytes, and others refuse to be asked.
fn ask(name: String, request: Value) -> Result<Reply, HostError> {
    let refusal = format!("{FORMAT_FIELD} {name}");
    let model = Model::Named(name);
    if cache::get::<bool>(&refusal).ok().flatten().is_none() {
        let mut with_format = request.clone();
        with_format[FORMAT_FIELD] = "b64_json".into();
        match models::generate_images(&model, &with_format) {
            Err(HostError::Failed(why)) if why.contains(FORMAT_FIELD) => {}
            answered => return answered,
        }
    }
    let reply = models::generate_images(&model, &request)?;
    // If this is not kept, the next call only asks twice again.
    let _ = cache::set(&refusal, &true, REMEMBER_SECONDS);
    Ok(reply)
}
