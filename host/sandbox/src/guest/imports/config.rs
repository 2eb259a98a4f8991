//! `wasi:config` and Spin's variables: the binding's settings, with their secrets masked.

use wasmtime::StoreContextMut;
use wasmtime::component::{ComponentType, Linker, Lower};

use crate::guest::GuestState;
use crate::variables::{CONFIG_INTERFACES, SPIN_INTERFACE, Variables};

#[derive(ComponentType, Lower)]
#[component(variant)]
#[allow(dead_code, reason = "the type must match, though a read cannot fail")]
enum StoreError {
    #[component(name = "upstream")]
    Upstream(String),
    #[component(name = "io")]
    Io(String),
}

#[derive(ComponentType, Lower)]
#[component(variant)]
#[allow(dead_code, reason = "the type must match, though only one case arises")]
enum SpinError {
    #[component(name = "invalid-name")]
    InvalidName(String),
    #[component(name = "undefined")]
    Undefined(String),
    #[component(name = "provider")]
    Provider(String),
    #[component(name = "other")]
    Other(String),
}

type Gives<T, E> = wasmtime::Result<(Result<T, E>,)>;

pub(super) fn add_to_linker(linker: &mut Linker<GuestState>) -> wasmtime::Result<()> {
    for name in CONFIG_INTERFACES {
        let mut interface = linker.instance(name)?;
        interface.func_wrap("get", get)?;
        interface.func_wrap("get-all", get_all)?;
    }
    linker.instance(SPIN_INTERFACE)?.func_wrap("get", spin_get)
}

fn get(
    mut store: StoreContextMut<GuestState>,
    (name,): (String,),
) -> Gives<Option<String>, StoreError> {
    Ok((Ok(variables(store.data_mut())?.get(&name).cloned()),))
}

fn get_all(
    mut store: StoreContextMut<GuestState>,
    (): (),
) -> Gives<Vec<(String, String)>, StoreError> {
    let all = variables(store.data_mut())?.clone();
    Ok((Ok(Vec::from_iter(all)),))
}

fn spin_get(
    mut store: StoreContextMut<GuestState>,
    (name,): (String,),
) -> Gives<String, SpinError> {
    let value = variables(store.data_mut())?.get(&name).cloned();
    Ok((value.ok_or(SpinError::Undefined(name)),))
}

fn variables(state: &mut GuestState) -> wasmtime::Result<&Variables> {
    state.recorder.count_call();
    state.recorder.note_constant();
    state.check_deadline()?;
    Ok(&state.environment().variables)
}
