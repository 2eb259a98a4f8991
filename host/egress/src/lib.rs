//! The one way out of the process, for plugins and host alike.
