//! A relay between one node and its database, which a test can cut or freeze.

use std::sync::Arc;

use parking_lot::Mutex;
use tokio::net::{TcpListener, TcpStream};
use url::Url;

use super::Gate;

pub struct Link {
    /// The database's URL, by way of the relay.
    pub url: String,
    /// Opening it ends the connections made so far, and refuses new ones.
    cut: Arc<Mutex<Gate>>,
    frozen: Arc<Mutex<Gate>>,
}

impl Link {
    pub async fn to(database: &str) -> Self {
        let mut url = Url::parse(database).unwrap();
        let target = ("127.0.0.1", url.port().unwrap());
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        url.set_port(Some(port)).unwrap();
        let cut = Arc::<Mutex<Gate>>::default();
        let frozen = Arc::<Mutex<Gate>>::default();
        let current = (cut.clone(), frozen.clone());
        tokio::spawn(async move {
            while let Ok((mut node, _)) = listener.accept().await {
                let cut = current.0.lock().clone();
                let frozen = current.1.lock().clone();
                let relay = async move {
                    let mut database = TcpStream::connect(target).await?;
                    node.set_nodelay(true).and(database.set_nodelay(true))?;
                    tokio::select! {
                        biased;
                        () = frozen.opened() => {}
                        copied = tokio::io::copy_bidirectional(&mut node, &mut database) => return copied,
                    }
                    std::future::pending::<std::io::Result<(u64, u64)>>().await
                };
                tokio::spawn(async move {
                    tokio::select! {
                        biased;
                        () = cut.opened() => {}
                        _ = relay => {}
                    }
                });
            }
        });
        let url = url.into();
        Self { url, cut, frozen }
    }

    pub fn cut(&self) {
        self.cut.lock().open();
    }

    /// The connections made so far stay open and carry nothing more. New ones pass.
    pub fn freeze(&self) {
        std::mem::take(&mut *self.frozen.lock()).open();
    }

    pub fn mend(&self) {
        *self.cut.lock() = Gate::default();
    }
}
