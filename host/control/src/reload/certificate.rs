//! Follows the files of `server.tls`.

use std::sync::Arc;
use std::time::Duration;

use crate::app::App;

/// Polling also sees a file that is replaced through a symlink, as by certbot or in Kubernetes.
const WATCH_INTERVAL: Duration = Duration::from_millis(500);

/// Runs for as long as the server does.
pub async fn watch(app: Arc<App>) {
    loop {
        tokio::time::sleep(WATCH_INTERVAL).await;
        let certificate = app.snapshot.load().operator.certificate.clone();
        if let Some(certificate) = certificate {
            tokio::task::block_in_place(|| certificate.renew());
        }
    }
}
