//! The one way to change an organisation: check, write, log, and publish before replying.

use std::collections::HashSet;
use std::sync::Arc;

use sandgate_control::app::ConfigLock;
use sandgate_control::audit;
use sandgate_control::tenant::Tenant;
use sandgate_store::{AuditEvent, Change, Document, Kind};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value, json};

use super::table::{Actor, AdminCall, AdminError, Result};

const MAX_NAME_CHARS: usize = 128;
const MAX_DOCUMENT_BYTES: usize = 4 << 20;
/// For all of an organisation's documents of one kind, which are kept in memory.
const MAX_KIND_BYTES: usize = 64 << 20;

/// While this lives nothing else changes, so what was checked against `tenant` stays true.
/// All other changes wait for it: do slow work, such as compiling, before asking for one.
pub struct Edit {
    pub tenant: Arc<Tenant>,
    call: AdminCall,
    pub lock: ConfigLock,
}

impl AdminCall {
    pub async fn edit(&self) -> Result<Edit> {
        let lock = self.app.lock_config().await?;
        let tenant = self.tenant()?;
        if let Actor::Admin { key_id } = &self.actor
            && tenant.stored.keys.get(key_id).is_none()
        {
            return Err(AdminError::forbidden("this admin key has been replaced"));
        }
        if self.is_outdated_person() {
            return Err(AdminError::forbidden(
                "the issuer has changed; sign in again",
            ));
        }
        Ok(Edit {
            tenant,
            call: self.clone(),
            lock,
        })
    }
}

impl Edit {
    pub async fn begin(&self) -> Result<Change> {
        Ok(self.call.store().change().await?)
    }

    pub async fn commit(&self, change: Change, event: AuditEvent) -> Result<()> {
        change.commit(&event).await?;
        self.refresh(&event.org).await
    }

    /// Publishes what the store holds for an organisation. A commit does this for its own.
    pub async fn refresh(&self, org: &str) -> Result<()> {
        Ok(self.call.app.refresh(org, &self.lock).await?)
    }

    /// Saves one document, and logs what changed. `mask` hides the secrets of such a body.
    pub async fn put(
        &self,
        kind: Kind,
        new: &Document,
        verb: &str,
        mask: impl Fn(&mut Value),
    ) -> Result<()> {
        let old = self.tenant.stored.document(kind, &new.id);
        let details = audit::details(
            &new.name,
            &logged(kind, old),
            &logged(kind, Some(new)),
            mask,
        );
        let event = self.event(kind, verb, &new.id, details);
        self.save(kind, std::slice::from_ref(new), event).await
    }

    /// Saves several documents in one change, and logs what changed in each, under its name.
    pub async fn import(
        &self,
        kind: Kind,
        documents: &[Document],
        mask: impl Fn(&mut Value),
    ) -> Result<()> {
        let by_name = |documents: Vec<&Document>| -> Value {
            let named = |it: &Document| (it.name.clone(), logged(kind, Some(it)));
            documents.into_iter().map(named).collect()
        };
        let ids: HashSet<_> = documents.iter().map(|it| &it.id).collect();
        let stored = self.tenant.stored.documents(kind).iter();
        let old = by_name(stored.filter(|it| ids.contains(&it.id)).collect());
        let new = by_name(documents.iter().collect());
        let details = audit::details(&self.tenant.stored.org.name, &old, &new, |all| {
            (all.as_object_mut().into_iter().flat_map(Map::values_mut)).for_each(&mask);
        });
        let event = self.event(kind, "import", &self.call.org, details);
        self.save(kind, documents, event).await
    }

    pub async fn delete(&self, kind: Kind, old: &Document) -> Result<()> {
        let event = self.event(kind, "delete", &old.id, json!({ "name": old.name }));
        let mut change = self.begin().await?;
        change.delete_document(&event.org, kind, &old.id).await?;
        self.commit(change, event).await
    }

    async fn save(&self, kind: Kind, documents: &[Document], event: AuditEvent) -> Result<()> {
        check_sizes(kind, documents, self.tenant.stored.documents(kind))?;
        let mut change = self.begin().await?;
        for document in documents {
            change.put_document(&event.org, kind, document).await?;
        }
        self.commit(change, event).await
    }

    fn event(&self, kind: Kind, verb: &str, target: &str, details: Value) -> AuditEvent {
        let action = format!("{}.{verb}", kind.as_str());
        self.call.event(&action, target, details)
    }
}

/// A document's fields, as the audit log compares them. Only a gateway's body lacks its name.
fn logged(kind: Kind, document: Option<&Document>) -> Value {
    let Some(document) = document else {
        return Value::Null;
    };
    let mut fields = document.body.as_object().cloned().unwrap_or_default();
    if kind == Kind::GATEWAY {
        fields.insert("name".to_owned(), document.name.clone().into());
    }
    fields.into()
}

pub fn check_sizes(kind: Kind, documents: &[Document], others: &[Document]) -> Result<()> {
    let size = |document: &Document| document.body.to_string().len();
    let kept = others
        .iter()
        .filter(|other| documents.iter().all(|new| new.id != other.id));
    let own: Vec<usize> = documents.iter().map(size).collect();
    let total: usize = own.iter().copied().chain(kept.map(size)).sum();
    if own.iter().any(|bytes| *bytes > MAX_DOCUMENT_BYTES) || total > MAX_KIND_BYTES {
        let (one, all) = (MAX_DOCUMENT_BYTES >> 20, MAX_KIND_BYTES >> 20);
        let message = format!(
            "one {} can take {one} MB, and an organisation's together {all} MB",
            kind.as_str()
        );
        return Err(AdminError::conflict("limit_reached", message));
    }
    Ok(())
}

pub fn check_name(name: &str) -> Result<()> {
    if name.trim().is_empty()
        || name.chars().count() > MAX_NAME_CHARS
        || name.contains(char::is_control)
    {
        let why = format!("must be 1 to {MAX_NAME_CHARS} printable characters");
        return Err(AdminError::invalid("name", why));
    }
    Ok(())
}

/// For a field of a patch, where null is a value and differs from leaving the field out.
pub fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    source: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(source).map(Some)
}
