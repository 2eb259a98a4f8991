//! The conversation, and the wire formats as codecs to and from it.
