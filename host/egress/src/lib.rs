//! The one way out of the process, for plugins and host alike.
//!
//! [`Egress`] is the HTTP client behind the address guard. [`Outbound`] is one plugin's view of it:
//! what the plugin was granted, and the secrets that are filled in on the way.

mod address;
mod arguments;
mod client;
mod error;
mod fields;
mod hook_key;
mod masking;
mod outbound;
mod pattern;
mod query;
mod rule;
mod scope;
mod secret;
mod slot;
mod stdio;

pub use address::{AddressClass, Reach, classify, is_own_address};
pub use arguments::mask_arguments;
pub use client::{ConnectWithin, Egress, EgressOptions, Repeatable, ResponseBody, tunnel_target};
pub use error::{ConfigError, EgressError};
pub use hook_key::HookKey;
pub use ipnet::IpNet;
pub use masking::{mask, mask_urls, restore, restore_urls, url_paths};
pub use outbound::{
    ANY_ORIGIN, IssuerPin, IssuerPins, LinkCheck, Network, Outbound, OutboundSpec, Outlet,
    PluginBody, PluginCall, Restriction, ToolData, challenge_parameter,
};
pub use outbound::{
    LoggedRequest, LoggedRequests, RequestLog, host_of, names_credential, withheld,
};
pub use outbound::{UserClient, UserServer, UserTokens};
pub use pattern::HostPattern;
pub use query::{hide_query_in, mask_url, restore_url};
pub use rule::SecretRule;
pub use secret::MASK;
pub use stdio::{StdioCommand, StdioPipe, StdioServer, StdioServers};
