//! `sandgate skills`.

use std::path::PathBuf;

use anyhow::Context;
use clap::{Args, Subcommand};
use http::Method;
use sandgate_control::config;
use sandgate_gateway::config::expand::skills::Skill;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::fields::Fields;
use super::output::{Column, table};
use super::{Action, Client};

const SKILLS: &str = "skills";
const COLUMNS: &[Column] = &[
    ("ID", "/id"),
    ("SLUG", "/slug"),
    ("DESCRIPTION", "/description"),
    ("TOOLS", "/options/allowedToolsNames"),
];
const IMPORTED: &[Column] = &[("ID", "/id"), ("SLUG", "/slug"), ("NEW", "/created")];

#[derive(Subcommand)]
pub enum Skills {
    /// Lists skills.
    List,
    /// Shows a skill, by id or slug.
    Show { id: String },
    /// Creates a skill. The fields are description, instructions and options.
    Create {
        /// Its slug [default: the one among the fields]
        slug: Option<String>,
        #[command(flatten)]
        fields: SkillFields,
    },
    /// Edits a skill.
    Update {
        id: String,
        #[command(flatten)]
        fields: SkillFields,
    },
    /// Deletes a skill.
    Delete { id: String },
    /// Creates or replaces skills by slug, from a JSON Lines file.
    Import { file: PathBuf },
    /// Prints every skill as JSON Lines.
    Export,
}

#[derive(Args)]
pub struct SkillFields {
    /// Takes the instructions from a text file
    #[arg(long, value_name = "FILE")]
    instructions_file: Option<PathBuf>,
    #[command(flatten)]
    fields: Fields,
}

impl SkillFields {
    fn over(&self, current: &Value) -> anyhow::Result<Map<String, Value>> {
        let mut skill = self.fields.over(current)?;
        if let Some(path) = &self.instructions_file {
            let text = config::read_text(path)?.replace("\r\n", "\n");
            skill.insert("instructions".into(), text.into());
        }
        Ok(skill)
    }
}

impl Action for Skills {
    async fn run(self, client: &Client) -> anyhow::Result<()> {
        let shown = match self {
            Self::List => return client.print_list(SKILLS, COLUMNS).await,
            Self::Show { id } => client.get(&[SKILLS, &id]).await?,
            Self::Create { slug, fields } => {
                let mut skill = fields.over(&Value::Null)?;
                skill.extend(slug.map(|slug| ("slug".into(), slug.into())));
                client.post(&[SKILLS], skill).await?
            }
            Self::Update { id, fields } => {
                let change = |old: &Value| {
                    let mut new = fields.over(old)?;
                    new.entry("slug").or_insert_with(|| old["slug"].clone());
                    Ok(new)
                };
                client.edit(&[SKILLS, &id], change).await?
            }
            Self::Delete { id } => return client.remove(&[SKILLS, &id], "Deleted", &id).await,
            Self::Import { file } => {
                let lines = std::fs::read(&file)
                    .with_context(|| format!("cannot read {}", file.display()))?;
                let body = Some(("application/jsonl", lines.into()));
                let path = [SKILLS, "import"];
                let made = client.request(Method::POST, &path, &[], body).await?;
                return client.output.show(&made, || table(&made, IMPORTED));
            }
            Self::Export => {
                for saved in client.list(SKILLS).await? {
                    client.output.line(&json!(Skill::deserialize(saved)?))?;
                }
                return Ok(());
            }
        };
        client.output.object(&shown)
    }
}
