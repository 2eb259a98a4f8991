//! The kinds of media, and the flags that choose among them.

use sandgate_sdk::Value;

use crate::file::File;

const ALL: &str = "All";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Image,
    Audio,
    Video,
    Pdf,
    OtherFile,
}

impl Kind {
    const EVERY: [Self; 5] = [
        Self::Image,
        Self::Audio,
        Self::Video,
        Self::Pdf,
        Self::OtherFile,
    ];

    pub fn flag(self) -> &'static str {
        match self {
            Self::Image => "Image",
            Self::Audio => "Audio",
            Self::Video => "Video",
            Self::Pdf => "File",
            Self::OtherFile => "OtherFiles",
        }
    }

    /// What a content part with this `type` can be.
    pub fn behind(part_type: &str) -> &'static [Self] {
        match part_type {
            "image_url" => &[Self::Image],
            "input_audio" | "audio_url" => &[Self::Audio],
            "video_url" => &[Self::Video],
            "file" => &[Self::Pdf, Self::OtherFile],
            _ => &[],
        }
    }

    pub fn of(part: &Value) -> Option<Self> {
        match Self::behind(part["type"].as_str()?) {
            [] => None,
            [only] => Some(*only),
            _ if File::of(part).is_pdf() => Some(Self::Pdf),
            _ => Some(Self::OtherFile),
        }
    }
}

/// A set of kinds.
pub struct Kinds(Vec<Kind>);

impl Kinds {
    /// Reads one flag or a list of them, in any letter case.
    pub fn parse(flags: &Value) -> Option<Self> {
        let mut kinds = Vec::new();
        for flag in flags
            .as_array()
            .map_or(std::slice::from_ref(flags), Vec::as_slice)
        {
            let flag = flag.as_str()?;
            let named: Vec<_> = (Kind::EVERY.into_iter())
                .filter(|kind| {
                    [ALL, kind.flag()]
                        .iter()
                        .any(|it| it.eq_ignore_ascii_case(flag))
                })
                .collect();
            if named.is_empty() {
                return None;
            }
            kinds.extend(named);
        }
        let once = Kind::EVERY.into_iter().filter(|kind| kinds.contains(kind));
        Some(Self(once.collect()))
    }

    pub fn flags() -> String {
        format!("{}, {ALL}", Kind::EVERY.map(Kind::flag).join(", "))
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.0.contains(&kind)
    }
}
