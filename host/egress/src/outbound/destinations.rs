//! Decides whether a URL is granted, with what reach, and under which hook key.

use serde_json::Value;
use url::Url;

use super::{Network, OutboundSpec, PluginCall, ToolData};
use crate::fields::at;
use crate::pattern::Form;
use crate::scope::Scope;
use crate::{ConfigError, EgressError, HookKey, HostPattern, MASK, Reach};

pub(super) struct Destinations {
    wanted: Vec<HostPattern>,
    granted: Vec<HostPattern>,
    /// Longest path first, so that the closest match decides the key.
    configured: Vec<Configured>,
    signing: bool,
    /// For listed URLs that bring no key of their own.
    source_key: Option<HookKey>,
    /// Whether the configuration lets that key follow a listed URL to another origin. The
    /// organisation's key does not unasked, as its nonce opens all of the organisation's functions.
    source_key_travels: bool,
}

struct Configured {
    pattern: HostPattern,
    scope: Scope,
    hook_key: Option<HookKey>,
}

pub(super) struct Permit<'a> {
    pub reach: &'a Reach,
    pub hook_key: Option<HookKey>,
    /// Whether the configuration names this origin.
    pub on_source_origin: bool,
    /// Whether the tool's data names the URL.
    pub is_listed: bool,
    /// Whether only the grant `*` covers it.
    pub is_any_host: bool,
}

/// What [`Destinations::permit`] can give for the URLs of some origins.
#[derive(Clone)]
pub(super) struct Permitted<'a> {
    /// None is any origin.
    pub scope: Option<Scope>,
    pub reach: &'a Reach,
    pub is_signed: bool,
}

impl Destinations {
    pub fn new(spec: &OutboundSpec<'_>) -> Result<Self, ConfigError> {
        let key_for = |steps: &[String]| {
            if !spec.signing {
                return Ok(None);
            }
            let key = hook_key(spec.config, steps, spec.network.hook_key.as_ref())?;
            Ok(key.inspect(HookKey::warm))
        };
        let mut configured = Vec::new();
        let mut source_steps = Vec::new();
        for pattern in spec.wanted {
            if let Form::Config(path) = &pattern.0 {
                for (field, scope) in Scope::in_fields(spec.config, path, &[])? {
                    configured.push(Configured {
                        pattern: pattern.clone(),
                        scope,
                        hook_key: key_for(&field.steps)?,
                    });
                    source_steps = field.steps;
                }
            }
        }
        configured.sort_by_key(|entry| std::cmp::Reverse(entry.scope.url.path().len()));
        if configured.len() != 1 {
            source_steps.clear();
        }
        let source_key = key_for(&source_steps)?;
        let source_key_travels = asks_for_nonce(spec.config, &source_steps)
            || (spec.signing && hook_key(spec.config, &source_steps, None)?.is_some());
        Ok(Self {
            wanted: spec.wanted.to_vec(),
            granted: spec.granted.to_vec(),
            configured,
            signing: spec.signing,
            source_key,
            source_key_travels,
        })
    }

    /// A URL must be both asked for and granted.
    pub fn permit<'a>(
        &self,
        url: &Url,
        call: PluginCall<'_>,
        network: &'a Network,
    ) -> Result<Permit<'a>, EgressError> {
        let spells_out =
            |pattern: &HostPattern| matches!(&pattern.0, Form::Url(scope) if scope.contains(url));
        let granted_by_url = self.granted.iter().any(spells_out);
        let on_source_origin = self.is_source_origin(url);
        let permit = |reach, hook_key| {
            Ok(Permit {
                reach,
                hook_key,
                on_source_origin,
                is_listed: false,
                is_any_host: false,
            })
        };
        let mut ungranted = None;

        // A listed URL comes first, so that its own key holds even under its source's path.
        for pattern in &self.wanted {
            let (Form::Listed(path), Some(data)) = (&pattern.0, call.listed) else {
                continue;
            };
            let bad_listing = |error| EgressError::invalid(format!("the tool's {error}"));
            let listed = Scope::in_fields(data, path, &[]).map_err(bad_listing)?;
            let Some((field, _)) = listed.iter().find(|(_, scope)| scope.contains(url)) else {
                continue;
            };
            if granted_by_url || self.granted.contains(pattern) {
                let inherits = on_source_origin
                    || self.source_key_travels
                    || asks_for_nonce(data, &field.steps);
                let inherited = self.source_key.as_ref().filter(|_| inherits);
                let key = (self.signing).then(|| hook_key(data, &field.steps, inherited));
                let reach = if on_source_origin {
                    &network.configured
                } else {
                    &network.learned
                };
                return Ok(Permit {
                    reach,
                    hook_key: key.transpose().map_err(bad_listing)?.flatten(),
                    on_source_origin,
                    is_listed: true,
                    is_any_host: false,
                });
            }
            ungranted = Some(pattern);
        }
        for entry in self.configured.iter().filter(|it| it.scope.contains(url)) {
            if granted_by_url || self.granted.contains(&entry.pattern) {
                return permit(&network.configured, entry.hook_key.clone());
            }
            ungranted = Some(&entry.pattern);
        }
        let is_any = HostPattern::is_any;
        if let Some(pattern) = self
            .wanted
            .iter()
            .find(|pattern| is_any(pattern) || spells_out(pattern))
        {
            if granted_by_url {
                return permit(&network.granted, None);
            }
            if self.granted.iter().any(is_any) {
                let is_any_host = is_any(pattern) && !self.wanted.iter().any(spells_out);
                return permit(&network.model_chosen, None).map(|it| Permit { is_any_host, ..it });
            }
            ungranted = ungranted.or(Some(pattern));
        }
        Err(self.refusal(url, ungranted, on_source_origin))
    }

    /// The URLs that the configuration names.
    pub fn sources(&self) -> impl Iterator<Item = &Scope> {
        self.configured.iter().map(|entry| &entry.scope)
    }

    fn is_source_origin(&self, url: &Url) -> bool {
        self.sources().any(|scope| scope.contains_origin(url))
    }

    /// All that [`Self::permit`] can permit.
    pub fn permitted<'a>(&self, data: ToolData<'_>, network: &'a Network) -> Vec<Permitted<'a>> {
        let mut all = Vec::new();
        for pattern in &self.wanted {
            for (asked, is_signed) in self.asked(pattern, data) {
                for grant in &self.granted {
                    let scope = match (&grant.0, &asked) {
                        (Form::Url(granted), None) => Some(granted),
                        (Form::Url(granted), Some(asked)) => match granted.narrower(asked) {
                            None => continue,
                            common => common,
                        },
                        _ if grant.covers(pattern) => asked.as_ref(),
                        _ => continue,
                    };
                    let is_source = |it: &Scope| !it.subdomains && self.is_source_origin(&it.url);
                    let reach = match (&pattern.0, &grant.0) {
                        (Form::Config(_), _) => &network.configured,
                        (Form::Listed(_), _) if scope.is_some_and(is_source) => &network.configured,
                        (Form::Listed(_), _) => &network.learned,
                        (_, Form::Url(_)) => &network.granted,
                        _ => &network.model_chosen,
                    };
                    all.push(Permitted {
                        scope: scope.cloned(),
                        reach,
                        is_signed,
                    });
                }
            }
        }
        all
    }

    /// What a pattern of the manifest stands for, and whether a hook key can sign requests there.
    fn asked(&self, pattern: &HostPattern, data: ToolData<'_>) -> Vec<(Option<Scope>, bool)> {
        // A tool's data can ask for the nonce wherever its URL is.
        let listed = |scope| (scope, self.source_key.is_some());
        match (&pattern.0, data) {
            (Form::Any, _) => vec![(None, false)],
            (Form::Url(scope), _) => vec![(Some(scope.clone()), false)],
            (Form::Config(_), _) => (self.configured.iter())
                .filter(|it| it.pattern == *pattern)
                .map(|it| (Some(it.scope.clone()), it.hook_key.is_some()))
                .collect(),
            (Form::Listed(_), ToolData::Any) => {
                let own = self.sources().cloned().map(Some);
                own.chain([None]).map(listed).collect()
            }
            (Form::Listed(path), ToolData::Known(data)) => {
                let found = data.and_then(|data| Scope::in_fields(data, path, &[]).ok());
                let scopes = found.into_iter().flatten();
                scopes.map(|(_, scope)| listed(Some(scope))).collect()
            }
        }
    }

    fn refusal(
        &self,
        url: &Url,
        ungranted: Option<&HostPattern>,
        on_source_origin: bool,
    ) -> EgressError {
        let origin = url.origin().ascii_serialization();
        let names_origin = |pattern: &HostPattern| matches!(&pattern.0, Form::Url(scope) if scope.contains_origin(url));
        let missing = match ungranted {
            Some(HostPattern(Form::Url(_))) => {
                "the plugin asks for it, but no grant in `hosts` covers it".into()
            }
            Some(pattern) => format!("the plugin needs the grant `{pattern}` in `hosts`"),
            None if on_source_origin || self.wanted.iter().any(names_origin) => {
                "this path is outside the plugin's `hosts`".into()
            }
            None => "it is not among the `hosts` that the plugin asks for".into(),
        };
        EgressError::NotGranted { origin, missing }
    }
}

/// Whether an object around the URL at `steps` has `sendNonce = true`.
fn asks_for_nonce(root: &Value, steps: &[String]) -> bool {
    let mut holders = (0..=steps.len()).filter_map(|depth| at(root, &steps[..depth]));
    holders.any(|holder| holder["sendNonce"] == true)
}

/// The key for the URL at `steps`. Of the objects around that URL, the innermost with a `hookKey`
/// or `sendNonce = false` decides.
fn hook_key(
    root: &Value,
    steps: &[String],
    inherited: Option<&HookKey>,
) -> Result<Option<HookKey>, ConfigError> {
    for depth in (0..=steps.len()).rev() {
        let steps = &steps[..depth];
        let Some(holder) = at(root, steps) else {
            continue;
        };
        if holder.get("sendNonce") == Some(&Value::Bool(false)) {
            return Ok(None);
        }
        // A plugin that copies its own configuration into a listing copies the mask.
        let own = holder
            .get("hookKey")
            .and_then(Value::as_str)
            .filter(|key| !key.is_empty() && *key != MASK);
        if let Some(key) = own {
            return HookKey::new(key).map(Some).map_err(|error| {
                ConfigError::new([steps, &[error.field]].concat().join("."), error.message)
            });
        }
    }
    Ok(inherited.cloned())
}
