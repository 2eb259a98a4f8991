//! What an issuer's settings must be, within its organisation and beside the others.

use sandgate_control::config::IssuerSettings;
use sandgate_control::snapshot::Snapshot;
use sandgate_control::tenant::{Tenant, TrustedIssuer};
use sandgate_gateway::config::Source;
use sandgate_store::Document;
use serde_json::json;

use crate::table::{AdminCall, AdminError, Result};

pub(super) fn trusted<'a>(tenant: &'a Tenant, name: &str) -> Option<&'a TrustedIssuer> {
    let found = tenant.issuers.iter().find(|it| *it.name == *name);
    found.map(|it| &**it)
}

/// With its gateways named for a reader. One that is gone keeps its id.
pub fn by_name(tenant: &Tenant, settings: &IssuerSettings) -> IssuerSettings {
    let mut shown = settings.clone();
    for gateway in shown.gateways.iter_mut().flatten() {
        if let Some(entry) = tenant.organisation.find(gateway) {
            gateway.clone_from(&entry.name);
        }
    }
    shown
}

pub(super) fn problems(
    snapshot: &Snapshot,
    tenant: &Tenant,
    trusted: &TrustedIssuer,
) -> Vec<String> {
    let gateways = trusted.settings.gateways.iter().flatten();
    let gone = gateways.filter(|id| tenant.organisation.find(id).is_none());
    let mut problems: Vec<_> = gone
        .map(|id| format!("gateways: there is no gateway {id}"))
        .collect();
    // The file can name an audience that another organisation has already saved through the API.
    if audiences_elsewhere(snapshot, tenant, trusted.stem()).contains(&trusted.settings.audience) {
        let why = "audience: another organisation has this `url` and `audience` too, so their tokens are refused";
        problems.push(why.to_owned());
    }
    problems
}

/// The audiences with which other organisations trust an issuer.
fn audiences_elsewhere(snapshot: &Snapshot, own: &Tenant, stem: &str) -> Vec<String> {
    let others = snapshot.tenants().filter(|it| it.id() != own.id());
    let issuers = others.flat_map(|it| &it.issuers);
    let same = issuers.filter(|it| it.stem() == stem);
    same.map(|it| it.settings.audience.clone()).collect()
}

/// Checks the settings that `name` is to have in `tenant`, and gives what to store.
pub fn checked(
    call: &AdminCall,
    tenant: &Tenant,
    name: &str,
    mut settings: IssuerSettings,
) -> Result<Document> {
    let (url, old) = (settings.check(name)?, trusted(tenant, name));
    if let Some(portal) = &mut settings.portal {
        // A secret stays only while it goes to the same issuer.
        let same = old.filter(|old| old.source != Source::File && old.stem() == url.stem());
        (portal.refuse_operators())
            .and_then(|()| portal.restore_secret(same.and_then(|it| it.settings.portal.as_ref())))
            .map_err(|problem| problem.under("portal"))?;
    }
    if old.is_none_or(|old| old.stem() != url.stem() || old.settings.audience != settings.audience)
    {
        let taken = audiences_elsewhere(&call.app.snapshot.load(), tenant, url.stem());
        // A token can have several audiences, so an admin could name one that another's tokens have.
        if !taken.is_empty() && !call.is_operator() {
            return Err(AdminError::forbidden(
                "another organisation trusts this issuer, so only the operator can set `url` and `audience`",
            ));
        }
        if taken.contains(&settings.audience) {
            let message =
                "audience: another organisation has it for this issuer, and each needs its own";
            return Err(AdminError::conflict("audience_taken", message));
        }
    }
    // Ids are kept, so that it follows a renamed gateway and never gains one that takes the name.
    let had = old.and_then(|old| old.settings.gateways.as_ref());
    for (index, gateway) in settings.gateways.iter_mut().flatten().enumerate() {
        match tenant.organisation.find(gateway) {
            Some(entry) => gateway.clone_from(&entry.id),
            None if had.is_some_and(|ids| ids.contains(gateway)) => {}
            None => {
                let field = format!("gateways[{index}]");
                return Err(AdminError::invalid(field, "there is no such gateway"));
            }
        }
    }
    if let Some(ids) = &mut settings.gateways {
        ids.sort();
        ids.dedup();
    }
    if old.is_none_or(|old| old.settings.limits.cost_budget.is_none())
        || had != settings.gateways.as_ref()
    {
        tenant.check_cost_budget(&settings.limits, settings.gateways.as_deref())?;
    }
    Ok(Document::new(name, name, json!(settings)))
}

/// No token would reach the second of two with one `url` and `audience`.
pub(super) fn check_distinct(tenant: &Tenant, name: &str, new: &IssuerSettings) -> Result<()> {
    let url = new.check(name)?;
    let mut others = tenant.issuers.iter().filter(|it| *it.name != *name);
    if let Some(same) =
        others.find(|it| it.stem() == url.stem() && it.settings.audience == new.audience)
    {
        let message = format!(
            "audience: `{}` has the same `url` and `audience`",
            same.name
        );
        return Err(AdminError::conflict("audience_taken", message));
    }
    Ok(())
}
