//! `/issuers`: the OpenID Connect issuers whose tokens callers may send.

mod checks;

use sandgate_chat::Cost;
use sandgate_control::audit;
use sandgate_control::config::{IssuerSettings, MAX_ISSUERS, typed};
use sandgate_control::quota::Limits;
use sandgate_control::sign_in::PortalSettings;
use sandgate_control::tenant::Tenant;
use sandgate_gateway::config::Source;
use sandgate_store::{Document, Kind};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

pub use self::checks::{by_name, checked};
use self::checks::{check_distinct, problems, trusted};
use super::edit::Edit;
use super::sign_in::callback;
use super::table::{AdminCall, AdminError, Body, List, Paging, Query, Result, Route, Table, etag};

/// What a reply has besides the settings. A client may send it back.
const SHOWN: [&str; 10] = [
    "id",
    "name",
    "keyId",
    "spentTokens",
    "spentCost",
    "readOnly",
    "problems",
    "etag",
    "redirectUri",
    "signInUrl",
];

pub fn routes(table: &mut Table) {
    const ONE: &str = "/issuers/{id}";
    Route::post("/issuers", "createIssuer", "Trusts an issuer's tokens").add_to(table, create);
    Route::get("/issuers", "listIssuers", "Lists issuers").add_to(table, list);
    Route::get(ONE, "getIssuer", "Shows an issuer").add_to(table, view);
    Route::patch(ONE, "updateIssuer", "Edits an issuer").add_to(table, update);
    Route::post(
        "/issuers/{id}/test",
        "testIssuer",
        "Fetches an issuer's keys",
    )
    .add_to(table, test);
    Route::delete(ONE, "deleteIssuer", "Stops trusting an issuer").add_to(table, delete);
}

#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
#[schemars(rename = "Issuer")]
struct View {
    /// The same as `name`.
    id: String,
    name: String,
    #[serde(flatten)]
    settings: IssuerSettings,
    /// What its users' requests have as their key in the history.
    key_id: Option<String>,
    /// All the tokens that its users have spent.
    spent_tokens: u64,
    /// What all its users' calls of priced models and tools have cost.
    #[schemars(with = "f64")]
    spent_cost: Cost,
    /// To register at the issuer, if it has `portal` settings.
    redirect_uri: Option<String>,
    /// The page at which people then sign in.
    sign_in_url: Option<String>,
    /// Whether the configuration file defines it.
    read_only: bool,
    /// What keeps some or all of its tokens from working.
    problems: Vec<String>,
    /// Changes with each edit. Send it as `If-Match`, so that an edit fails if there has been another.
    etag: String,
}

impl View {
    fn find(call: &AdminCall, tenant: &Tenant, name: &str) -> Result<Self> {
        match trusted(tenant, name) {
            None if tenant.stored.document(Kind::ISSUER, name).is_none() => {
                Err(AdminError::not_found("issuer"))
            }
            _ => Ok(Self::of(call, tenant, name)),
        }
    }

    fn of(call: &AdminCall, tenant: &Tenant, name: &str) -> Self {
        let trusted = trusted(tenant, name);
        let mut settings = trusted.map(|it| by_name(tenant, &it.settings));
        if let Some(portal) = settings.as_mut().and_then(|it| it.portal.as_mut()) {
            portal.mask_secret();
        }
        let snapshot = call.app.snapshot.load();
        let sign_in = trusted.and_then(|it| it.sign_in.as_deref());
        Self {
            redirect_uri: sign_in
                .and_then(|it| callback::redirect_uri(&snapshot, it).ok())
                .map(String::from),
            sign_in_url: sign_in
                .and_then(|it| callback::page_url(&snapshot, it).ok())
                .map(String::from),
            id: name.to_owned(),
            name: name.to_owned(),
            etag: etag(&settings),
            settings: settings.unwrap_or_default(),
            key_id: trusted.map(|it| it.id.to_string()),
            spent_tokens: trusted.map_or(0, |it| call.app.quotas.spent_tokens(&it.id)),
            spent_cost: trusted.map_or(Cost::default(), |it| call.app.quotas.spent_cost(&it.id)),
            read_only: trusted.is_some_and(|it| it.source == Source::File),
            problems: match trusted {
                Some(trusted) => problems(&snapshot, tenant, trusted),
                None => vec!["what is stored is damaged; save it again, or delete it".to_owned()],
            },
        }
    }
}

pub fn mask(settings: &mut Value) {
    sandgate_egress::mask(settings, &["portal.clientSecret".to_owned()]);
}

async fn save(call: &AdminCall, edit: &Edit, name: &str, new: IssuerSettings) -> Result<View> {
    let tenant = &edit.tenant;
    let document = checked(call, tenant, name, new.clone())?;
    check_distinct(tenant, name, &new)?;
    let old = trusted(tenant, name).map(|it| by_name(tenant, &it.settings));
    let action = match tenant.stored.document(Kind::ISSUER, name) {
        Some(_) => "issuer.update",
        None => "issuer.create",
    };
    let (old, mut new) = (json!(old), json!(by_name(tenant, &new)));
    // With the secret that a mask stood for, so that keeping it is no change.
    new["portal"] = document.body["portal"].clone();
    let details = audit::details(name, &old, &new, mask);
    let mut change = edit.begin().await?;
    (change.put_document(&call.org, Kind::ISSUER, &document)).await?;
    (edit.commit(change, call.event(action, name, details))).await?;
    View::find(call, &*call.tenant()?, name)
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
struct NewIssuer {
    /// Of letters, digits, `-` and `_`. It cannot change.
    name: String,
    /// The `iss` of its tokens, from which discovery gives its keys. Only localhost may be `http://`.
    url: String,
    /// What a token's `aud` must have.
    audience: String,
    /// The gateways that its users may use, by id or name. All of them by default.
    gateways: Option<Vec<String>>,
    /// The claim that becomes `externalUserId`; `sub` by default. A dotted path names a nested one.
    user_claim: Option<String>,
    /// The claim that lists a user's groups, for `toolAccess`; `groups` by default.
    groups_claim: Option<String>,
    /// The scopes that an MCP client is told to ask for when it signs its user in.
    scopes: Option<Vec<String>>,
    /// What each user may use.
    limits: Option<Limits>,
    /// Lets people sign in to the portal through it.
    portal: Option<PortalSettings>,
}

async fn create(call: AdminCall, Body(new): Body<NewIssuer>) -> Result<View> {
    let edit = call.edit().await?;
    AdminError::check_room("issuers", edit.tenant.stored.issuers.len(), MAX_ISSUERS)?;
    if View::find(&call, &edit.tenant, &new.name).is_ok() {
        return Err(AdminError::name_taken(&new.name));
    }
    let settings = IssuerSettings {
        url: new.url,
        audience: new.audience,
        gateways: new.gateways,
        user_claim: new.user_claim,
        groups_claim: new.groups_claim,
        scopes: new.scopes.unwrap_or_default(),
        limits: new.limits.unwrap_or_default(),
        portal: new.portal,
    };
    save(&call, &edit, &new.name, settings).await
}

/// The issuer in the route's path, as it is shown and as it is stored, if the call may change it.
fn editable<'a>(call: &AdminCall, edit: &'a Edit) -> Result<(View, &'a Document)> {
    let shown = View::find(call, &edit.tenant, call.param("id"))?;
    let stored = edit.tenant.stored.document(Kind::ISSUER, &shown.name);
    let stored = stored.ok_or_else(|| AdminError::read_only("this issuer"))?;
    call.check_etag(&shown.etag)?;
    Ok((shown, stored))
}

/// Fields of an issuer. Each one given replaces the stored one whole, and null unsets it.
#[derive(Deserialize, JsonSchema)]
struct IssuerPatch(Map<String, Value>);

async fn update(call: AdminCall, Body(patch): Body<IssuerPatch>) -> Result<View> {
    let edit = call.edit().await?;
    let (shown, stored) = editable(&call, &edit)?;
    if shown.read_only {
        return Err(AdminError::read_only("this issuer"));
    }
    if (patch.0.get("name")).is_some_and(|name| *name != shown.name) {
        let why = "cannot change, as what its users own is kept under it";
        return Err(AdminError::invalid("name", why));
    }
    // Masked, so that the secret does not follow a new `url`.
    let mut body = stored.body.clone();
    mask(&mut body);
    let mut fields = body.as_object().cloned().unwrap_or_default();
    fields.extend(patch.0);
    fields.retain(|name, _| !SHOWN.contains(&name.as_str()));
    typed::check_names::<IssuerSettings>(typed::nulls(&fields))?;
    fields.retain(|_, value| !value.is_null());
    let settings: IssuerSettings = typed::strict(&fields.into())?;
    save(&call, &edit, &shown.name, settings).await
}

async fn list(call: AdminCall, Query(paging): Query<Paging>) -> Result<List<View>> {
    let tenant = call.tenant()?;
    let stored = tenant.stored.issuers.iter().map(|it| it.id.as_str());
    let damaged = stored.filter(|name| trusted(&tenant, name).is_none());
    let names = tenant.issuers.iter().map(|it| &*it.name).chain(damaged);
    paging.cut(names, |name| View::of(&call, &tenant, name))
}

async fn view(call: AdminCall, (): ()) -> Result<View> {
    View::find(&call, &*call.tenant()?, call.param("id"))
}

#[derive(Serialize, JsonSchema)]
struct IssuerTest {
    /// Whether its tokens can be checked.
    ok: bool,
    /// How many keys it signs with.
    keys: usize,
    /// Why they cannot be fetched.
    error: Option<String>,
}

async fn test(call: AdminCall, (): ()) -> Result<IssuerTest> {
    let tenant = call.tenant()?;
    let found = trusted(&tenant, call.param("id"));
    let found = found.ok_or_else(|| AdminError::not_found("issuer"))?;
    let tested = found.issuer.test().await;
    Ok(IssuerTest {
        ok: tested.is_ok(),
        keys: tested.as_ref().map_or(0, |count| *count),
        error: tested.err().map(|cause| cause.to_string()),
    })
}

async fn delete(call: AdminCall, (): ()) -> Result<()> {
    let edit = call.edit().await?;
    let (_, stored) = editable(&call, &edit)?;
    edit.delete(Kind::ISSUER, stored).await
}
