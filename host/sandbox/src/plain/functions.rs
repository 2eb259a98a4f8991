//! Finds the exported functions that can be tools.

use std::collections::HashMap;

use wasmtime::component::types::{ComponentExtern, ComponentFunc, ComponentItem};
use wasmtime::component::{Component, ComponentExportIndex};

use super::docs::{Comments, Docs};
use super::schema::Schemas;
use crate::component::Outline;
use crate::text::{clipped, one_line};
use crate::{Definition, Listing, LoadError};

const MAX_FUNCTIONS: usize = 2000;
/// Of a function or an interface. One with a longer name is passed over.
const MAX_NAME_BYTES: usize = 256;

pub(crate) struct Functions {
    pub listing: Listing,
    by_name: HashMap<String, Function>,
}

pub(crate) struct Function {
    pub index: ComponentExportIndex,
    pub ty: ComponentFunc,
}

struct ExportedFunction<'a> {
    /// In full, as `acme:sea/tides@1.0.0`.
    interface: Option<&'a str>,
    name: &'a str,
    ty: ComponentFunc,
    comments: Comments<'a>,
}

impl Functions {
    pub fn find(component: &Component, outline: &Outline) -> Result<Self, LoadError> {
        let (engine, ty) = (component.engine(), component.component_type());
        let docs = Docs::of(outline);
        let instances: Vec<_> = (ty.exports(engine))
            .filter_map(|(name, export)| match export.ty {
                ComponentItem::ComponentInstance(instance)
                    if !is_runtime_interface(name) && name.len() <= MAX_NAME_BYTES =>
                {
                    Some((name, instance))
                }
                _ => None,
            })
            .collect();
        let (mut schemas, mut exports) = (Schemas::new(docs.world()), Vec::new());
        let in_world = ty.exports(engine).map(|item| (None, item));
        let in_interfaces = (instances.iter()).flat_map(|(name, instance)| {
            instance
                .exports(engine)
                .map(move |item| (Some(*name), item))
        });
        for (interface, (name, ComponentExtern { ty, .. })) in in_world.chain(in_interfaces) {
            let comments = interface.map_or(docs.world(), |name| docs.interface(short(name)));
            match ty {
                ComponentItem::Type(ty) => schemas.describe(&ty, comments.of_type(name)),
                ComponentItem::ComponentFunc(_) if exports.len() == MAX_FUNCTIONS => {
                    let cause = format!("it exports over {MAX_FUNCTIONS} functions");
                    return Err(LoadError::NoFunctions(cause));
                }
                ComponentItem::ComponentFunc(ty) => exports.push(ExportedFunction {
                    interface,
                    name,
                    ty,
                    comments,
                }),
                _ => {}
            }
        }
        Self::offer(component, &exports, schemas)
    }

    fn offer(
        component: &Component,
        exports: &[ExportedFunction],
        mut schemas: Schemas,
    ) -> Result<Self, LoadError> {
        let (mut tools, mut warnings, mut by_name) = (Vec::new(), Vec::new(), HashMap::new());
        let mut counts = HashMap::<&str, usize>::new();
        for export in exports {
            *counts.entry(export.name).or_default() += 1;
        }
        for export in exports {
            let name = export.tool_name(counts.get(export.name) > Some(&1));
            let found = match export.index(component) {
                _ if export.name.starts_with('[') => Err("it belongs to a resource"),
                _ if export.name.len() > MAX_NAME_BYTES => Err("its name is too long"),
                _ if by_name.contains_key(&name) => Err("another has its name"),
                Some(index) => schemas
                    .of_function(&export.ty)
                    .map(|schema| (index, schema)),
                None => Err("it cannot be reached"),
            };
            match found {
                Ok((index, schema)) => {
                    let ty = export.ty.clone();
                    by_name.insert(name.clone(), Function { index, ty });
                    tools.push(Definition {
                        name,
                        description: export.description(),
                        input_schema: schema.to_string(),
                        annotations: None,
                        data: None,
                    });
                }
                Err(why) => {
                    let name = clipped(name, MAX_NAME_BYTES);
                    warnings.push(one_line(&format!("`{name}` is no tool, as {why}")));
                }
            }
        }
        if tools.is_empty() {
            let cause = warnings.into_iter().next();
            let cause = cause.unwrap_or_else(|| "it exports none outside WASI".to_owned());
            return Err(LoadError::NoFunctions(cause));
        }
        let listing = Listing {
            tools,
            valid_seconds: None,
            warnings,
        };
        Ok(Self { listing, by_name })
    }

    pub fn get(&self, name: &str) -> Option<&Function> {
        self.by_name.get(name)
    }
}

impl ExportedFunction<'_> {
    /// Its own, after its interface's if another function has the same.
    fn tool_name(&self, is_shared: bool) -> String {
        match self.interface.filter(|_| is_shared) {
            Some(interface) => format!("{}_{}", short(interface), self.name),
            None => self.name.to_owned(),
        }
    }

    fn description(&self) -> String {
        self.comments
            .function(self.name)
            .unwrap_or_else(|| match self.interface {
                Some(interface) => format!("Calls `{}` of `{}`.", self.name, short(interface)),
                None => format!("Calls `{}`.", self.name),
            })
    }

    fn index(&self, component: &Component) -> Option<ComponentExportIndex> {
        let instance = match self.interface {
            Some(name) => Some(component.get_export_index(None, name)?),
            None => None,
        };
        component.get_export_index(instance.as_ref(), self.name)
    }
}

/// WASI's entry points, and the interface through which componentize-py starts its interpreter.
pub(super) fn is_runtime_interface(interface: &str) -> bool {
    interface.starts_with("wasi:") || interface == "exports"
}

/// `tides`, of `acme:sea/tides@1.0.0`.
fn short(interface: &str) -> &str {
    let unversioned = interface.split('@').next().unwrap_or(interface);
    unversioned.rsplit('/').next().unwrap_or(unversioned)
}
