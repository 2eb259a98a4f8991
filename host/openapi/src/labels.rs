//! The labels that an operator can give any tool: those for flow control, and its price.

/// Adds them to a struct of settings. `#[serde(flatten)]` would hide a misspelt key from the
/// configuration's check. `readOnly` is not among them, as an HTTP-API tool's methods decide that.
#[macro_export]
macro_rules! with_common_labels {
    ($(#[$attribute:meta])* pub struct $name:ident { $($fields:tt)* }) => {
        $(#[$attribute])*
        pub struct $name {
            $($fields)*
            /// Whether its results are free of outside text, so that they do not mark a conversation.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub trusted: Option<bool>,
            /// The arguments that say where its effect goes, such as `to` or `payee.iban`.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub targets: Option<Vec<String>>,
            /// Values that count as vouched for, in which `*` matches a run of characters.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub allow: Option<Vec<String>>,
            /// Whether every call is held for approval.
            #[serde(skip_serializing_if = "Option::is_none")]
            pub always_ask: Option<bool>,
            /// What each call costs. Where several prices apply to a tool, the highest counts.
            #[serde(skip_serializing_if = "Option::is_none")]
            #[schemars(with = "Option<f64>")]
            pub price_per_call: Option<sandgate_chat::Amount>,
        }
    };
}
