//! All open connections, and which to close when there are too many.
//!
//! Those that have shown a key have a limit. The others get the places that are left and some
//! spare ones, and give way to each newcomer, so they cannot keep anybody out.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use parking_lot::Mutex;
use sandgate_control::telemetry::note_connections;

use super::state::{Order, State, Timeouts};

/// Of the connections that have sent much without showing a key.
const MAX_LARGE: usize = 512;

#[derive(Default)]
pub struct Connections(Mutex<Table>);

/// Connections are numbered as they come, so the first of a map is its oldest.
#[derive(Default)]
struct Table {
    with_key: BTreeMap<u64, Arc<State>>,
    without_key: BTreeMap<u64, Arc<State>>,
    /// In the order in which they became large. Some have shown a key or ended since.
    large: VecDeque<u64>,
    opened: u64,
    limit: usize,
}

/// One connection's entry.
pub struct Connection {
    pub state: Arc<State>,
    number: u64,
    all: Arc<Connections>,
}

impl Connections {
    pub fn count(&self) -> usize {
        self.0.lock().count()
    }

    pub fn open(self: &Arc<Self>, limit: usize) -> Arc<Connection> {
        let (mut table, state) = (self.0.lock(), Arc::<State>::default());
        table.limit = limit;
        let spare = (limit / 16).clamp(16, 256);
        if table.count() >= limit + spare {
            table.close_oldest_without_key();
        }
        table.opened += 1;
        let number = table.opened;
        table.without_key.insert(number, state.clone());
        note_connections(table.count());
        let all = self.clone();
        Arc::new(Connection { state, number, all })
    }

    pub fn close_oldest_without_key(&self) {
        self.0.lock().close_oldest_without_key();
    }

    /// Closes those whose clients have taken too long.
    pub fn count_second(&self, timeouts: Timeouts) {
        let table = self.0.lock();
        let late = table.all().filter(|state| state.count_second(timeouts));
        late.for_each(|state| state.give(Order::Close));
    }

    pub fn give_all(&self, order: Order) {
        self.0.lock().all().for_each(|state| state.give(order));
    }
}

impl Table {
    fn count(&self) -> usize {
        self.with_key.len() + self.without_key.len()
    }

    fn all(&self) -> impl Iterator<Item = &Arc<State>> {
        self.with_key.values().chain(self.without_key.values())
    }

    fn close_oldest_without_key(&mut self) {
        if let Some((_, state)) = self.without_key.pop_first() {
            state.give(Order::Close);
        }
    }
}

impl Connection {
    pub fn note_key(&self) {
        self.state.note_key();
        let mut table = self.all.0.lock();
        if let Some(state) = table.without_key.remove(&self.number) {
            table.with_key.insert(self.number, state);
        }
    }

    /// Whether one more may show a key. At the limit, the one that has been idle longest gives way.
    pub fn make_room(&self) -> bool {
        let mut table = self.all.0.lock();
        if table.with_key.len() < table.limit {
            return true;
        }
        let idle = table.with_key.iter().filter(|(_, state)| state.is_idle());
        let longest = idle.max_by_key(|(_, state)| state.seconds());
        let longest = longest.map(|(number, _)| *number);
        let closed = longest.and_then(|number| table.with_key.remove(&number));
        closed.inspect(|state| state.give(Order::Close)).is_some()
    }

    /// Notes that it has sent much and shown no key. Its buffer stays large from then on.
    pub fn note_large(&self) {
        let mut table = self.all.0.lock();
        let Table {
            large, without_key, ..
        } = &mut *table;
        if large.len() == MAX_LARGE {
            large.retain(|number| without_key.contains_key(number));
        }
        if large.len() == MAX_LARGE
            && let Some(first) = large.pop_front()
            && let Some(state) = without_key.remove(&first)
        {
            state.give(Order::Close);
        }
        large.push_back(self.number);
    }

    pub fn note_closed(&self) {
        let mut table = self.all.0.lock();
        table.with_key.remove(&self.number);
        table.without_key.remove(&self.number);
        note_connections(table.count());
    }
}
