//! `/skills`.

mod lines;

use std::collections::HashMap;

use axum::response::Response;
use jiff::Timestamp;
use sandgate_control::audit::no_secrets;
use sandgate_control::config::typed;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::Problem;
use sandgate_gateway::config::expand::skills::Skill;
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use tokio::task::block_in_place;
use uuid::Uuid;

use self::lines::SkillLines;
use super::table::{
    AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, document_etag,
};

pub const MAX_SKILLS: usize = 2000;
/// What a reply shows beside the skill, which a client may send back.
const SHOWN_ONLY: [&str; 7] = [
    "id",
    "skillId",
    "usedBy",
    "readOnly",
    "createdAt",
    "updatedAt",
    "etag",
];

pub fn routes(table: &mut Table) {
    const ALL: &str = "/skills";
    const ONE: &str = "/skills/{id}";
    Route::post(ALL, "createSkill", "Creates a skill").add_to(table, create);
    Route::get(ALL, "listSkills", "Lists skills").add_to(table, list);
    Route::get(ONE, "getSkill", "Shows a skill").add_to(table, view);
    Route::patch(ONE, "updateSkill", "Edits a skill").add_to(table, update);
    Route::put(ONE, "putSkill", "The same as PATCH").add_to(table, update);
    Route::delete(ONE, "deleteSkill", "Deletes a skill").add_to(table, delete);
    let summary = "Creates or replaces skills by slug, from JSON Lines";
    Route::post("/skills/import", "importSkills", summary).add_to(table, import);
    let summary = "Gives every skill as JSON Lines";
    let exporting = Route::get("/skills/export", "exportSkills", summary);
    exporting.add_stream_to(table, lines::MEDIA_TYPE, export);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "SavedSkill")]
struct View {
    id: String,
    /// The same as `id`.
    skill_id: String,
    #[serde(flatten)]
    skill: Skill,
    /// The names of the gateways that have it.
    used_by: Vec<String>,
    /// Whether the configuration file defines it.
    read_only: bool,
    created_at: Option<String>,
    updated_at: Option<String>,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

impl View {
    fn of(tenant: &Tenant, document: &Document) -> Self {
        let is_it = |named: &String| *named == document.id || *named == document.name;
        let read_only = is_in_file(tenant, &document.id);
        Self {
            id: document.id.clone(),
            skill_id: document.id.clone(),
            skill: skill_of(document),
            used_by: tenant.names_of_gateways(|gateway| gateway.skills.iter().any(is_it)),
            read_only,
            created_at: (!read_only).then(|| document.created_at.to_string()),
            updated_at: (!read_only).then(|| document.updated_at.to_string()),
            etag: document_etag((!read_only).then_some(document)),
        }
    }
}

/// One that is damaged still shows, so that it can be saved again or deleted.
fn skill_of(document: &Document) -> Skill {
    Skill::deserialize(&document.body).unwrap_or_else(|_| Skill {
        slug: document.name.clone(),
        ..Skill::default()
    })
}

fn stored(tenant: &Tenant) -> &[Document] {
    &tenant.stored.catalogue.skills
}

fn is_in_file(tenant: &Tenant, slug: &str) -> bool {
    tenant.file().is_some_and(|file| file.has_skill(slug))
}

/// Those of the configuration file, as they are written there. Their slugs are their ids.
fn in_file(tenant: &Tenant) -> Vec<Document> {
    let skills = tenant.file().into_iter().flat_map(|file| {
        let written = file.written["skills"].as_array().into_iter().flatten();
        file.skills.iter().zip(written)
    });
    let documents = skills.map(|(it, written)| Document::new(&it.slug, &it.slug, written.clone()));
    documents.collect()
}

fn check_not_in_file(tenant: &Tenant, slug: &str) -> Result<()> {
    match is_in_file(tenant, slug) {
        true => Err(AdminError::read_only(&format!("the skill `{slug}`"))),
        false => Ok(()),
    }
}

/// A stored one, by its id or its slug.
fn find<'a>(tenant: &'a Tenant, wanted: &str) -> Result<&'a Document> {
    check_not_in_file(tenant, wanted)?;
    let all = || stored(tenant).iter();
    let found = all().find(|it| it.id == wanted);
    found
        .or_else(|| all().find(|it| it.name == wanted))
        .ok_or_else(|| AdminError::not_found("skill"))
}

/// Null counts as absent.
pub fn parse(mut fields: Map<String, Value>) -> Result<Skill, Problem> {
    fields.retain(|name, _| !SHOWN_ONLY.contains(&name.as_str()));
    typed::check_names::<Skill>(typed::nulls(&fields))?;
    fields.retain(|_, value| !value.is_null());
    if let Some(Value::Object(options)) = fields.get_mut("options") {
        options.retain(|_, value| !value.is_null());
    }
    let skill: Skill = typed::strict(&fields.into())?;
    skill.check().map(|()| skill)
}

pub fn document(skill: &Skill, old: Option<&Document>) -> Document {
    let id = old.map_or_else(|| Uuid::now_v7().to_string(), |old| old.id.clone());
    Document {
        created_at: old.map_or_else(Timestamp::now, |old| old.created_at),
        ..Document::new(id, &skill.slug, json!(skill))
    }
}

#[derive(Deserialize, JsonSchema)]
struct NewSkill(#[schemars(with = "Skill")] Map<String, Value>);

/// Fields of a skill. Each one given replaces the stored one whole, and null unsets it.
#[derive(Deserialize, JsonSchema)]
struct SkillPatch(Map<String, Value>);

async fn create(call: AdminCall, Body(new): Body<NewSkill>) -> Result<View> {
    save(&call, None, new.0).await
}

async fn update(call: AdminCall, Body(patch): Body<SkillPatch>) -> Result<View> {
    save(&call, Some(call.param("id")), patch.0).await
}

async fn save(call: &AdminCall, id: Option<&str>, given: Map<String, Value>) -> Result<View> {
    let edit = call.edit().await?;
    let others = stored(&edit.tenant);
    let old = id.map(|id| find(&edit.tenant, id)).transpose()?;
    call.check_etag(&document_etag(old))?;
    if old.is_none() {
        AdminError::check_room("skills", others.len(), MAX_SKILLS)?;
    }
    let before = old.map_or(&Value::Null, |old| &old.body);
    let mut fields = before.as_object().cloned().unwrap_or_default();
    fields.extend(given);
    let new = document(&parse(fields)?, old);
    check_not_in_file(&edit.tenant, &new.name)?;
    let clashes = |other: &Document| other.name == new.name && other.id != new.id;
    if others.iter().any(clashes) {
        return Err(AdminError::taken("slug", &new.name));
    }
    let verb = if old.is_some() { "update" } else { "create" };
    edit.put(Kind::SKILL, &new, verb, no_secrets).await?;
    warn_of_losses(call, &edit.tenant)?;
    Ok(View::of(&*call.tenant()?, &new))
}

/// Names the gateways that lack more than they did in `before`.
fn warn_of_losses(call: &AdminCall, before: &Tenant) -> Result<()> {
    let lacking = |tenant: &Tenant, id: &str| {
        let gateway = tenant.organisation.find(id)?.gateway.as_ref().ok()?;
        Some(gateway.unusable_tools.len())
    };
    let after = call.tenant()?;
    for entry in &after.organisation.gateways {
        if lacking(&after, &entry.id) > lacking(before, &entry.id).or(Some(0)) {
            let name = &entry.name;
            call.warn(format_args!(
                "The gateway {name:?} now serves without this skill"
            ));
        }
    }
    Ok(())
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    let written = in_file(&tenant);
    let all = written.iter().chain(stored(&tenant));
    paging.cut(all, |it| View::of(&tenant, it))
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    let tenant = call.tenant()?;
    let (id, written) = (call.param("id"), in_file(&tenant));
    let found = written.iter().find(|it| it.id == id);
    Ok(View::of(
        &tenant,
        found.map_or_else(|| find(&tenant, id), Ok)?,
    ))
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let document = find(&edit.tenant, call.param("id"))?;
    call.check_etag(&document_etag(Some(document)))?;
    let mut change = edit.begin().await?;
    (change.delete_document(&call.org, Kind::SKILL, &document.id)).await?;
    for gateway in &edit.tenant.stored.gateways {
        if let Some(gateway) = naming_by_slug(gateway, document) {
            (change.put_document(&call.org, Kind::GATEWAY, &gateway)).await?;
        }
    }
    let details = json!({ "name": document.name });
    let event = call.event("skill.delete", &document.id, details);
    edit.commit(change, event).await?;
    warn_of_losses(&call, &edit.tenant)
}

/// The gateway with the skill's slug in place of its id, if it has that id. An id never comes back,
/// but a slug does when the skill is imported or written again.
fn naming_by_slug(gateway: &Document, skill: &Document) -> Option<Document> {
    let mut body = gateway.body.clone();
    let names = body.get_mut("skills")?.as_array_mut()?;
    for name in names.iter_mut().filter(|name| **name == skill.id) {
        *name = skill.name.as_str().into();
    }
    (body != gateway.body).then(|| Document::new(&gateway.id, &gateway.name, body))
}

#[derive(Serialize, JsonSchema)]
struct ImportedSkill {
    id: String,
    slug: String,
    /// False if it replaced one.
    created: bool,
}

/// Saves the whole file in one change.
async fn import(call: AdminCall, SkillLines(skills): SkillLines) -> Result<Vec<ImportedSkill>> {
    let edit = call.edit().await?;
    let others = stored(&edit.tenant);
    for skill in &skills {
        check_not_in_file(&edit.tenant, &skill.slug)?;
    }
    let by_slug: HashMap<_, _> = others.iter().map(|it| (&it.name, it)).collect();
    let documents: Vec<_> = (skills.iter())
        .map(|skill| document(skill, by_slug.get(&skill.slug).copied()))
        .collect();
    let imported: Vec<_> = (documents.iter())
        .map(|document| ImportedSkill {
            id: document.id.clone(),
            slug: document.name.clone(),
            created: !by_slug.contains_key(&document.name),
        })
        .collect();
    let total = others.len() + imported.iter().filter(|it| it.created).count();
    AdminError::check_room("skills", total.saturating_sub(1), MAX_SKILLS)?;
    edit.import(Kind::SKILL, &documents, no_secrets).await?;
    Ok(imported)
}

async fn export(call: AdminCall, (): ()) -> Result<Response> {
    let tenant = call.tenant()?;
    let line = |document| json!(skill_of(document)).to_string() + "\n";
    let file: String = block_in_place(|| stored(&tenant).iter().map(line).collect());
    Ok(Response::new(file.into()))
}
