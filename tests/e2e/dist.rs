//! What `make dist` packs runs the main job away from the checkout.

use crate::support::*;

#[tokio::test]
async fn the_archive_and_the_package_each_run_a_tool() {
    let folder = Folder::json(json!({}));
    let script = r#"set -eu
        # Packing the unoptimised binary tightly would take minutes.
        DPKG_DEB_COMPRESSOR_LEVEL=0 "$1" "$2" out >&2
        mkdir archive && tar -xzf out/*.tar.gz -C archive --strip-components 1
        archive/sandgate tool call current_time '{"timezone": "Asia/Tokyo"}'
        command -v dpkg-deb >/dev/null || exit 0
        dpkg-deb --extract out/*.deb root
        root/usr/bin/sandgate check --config root/etc/sandgate/sandgate.toml
        root/usr/bin/sandgate tool call current_time '{}' | grep -q UTC"#;
    let mut bash = folder.program("bash");
    bash.args(["-c", script, "-"]);
    bash.arg(repository("scripts/dist.sh"))
        .arg(env!("CARGO_BIN_EXE_sandgate"));
    assert!(run(bash).await.ok().contains("+09:00"));
}
