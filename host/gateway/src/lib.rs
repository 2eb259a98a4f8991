//! The pipeline, the tool loop and upstream models.
