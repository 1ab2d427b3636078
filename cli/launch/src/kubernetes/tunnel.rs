//! A port on loopback that leads through the API server to the coordinator's pod, as `kubectl port-forward` makes. TLS
//! runs from end to end within it.

use k8s_openapi::api::core::v1::Pod;
use kube::Api;
use lockstep_rpc::Failure;
use tokio::net::{TcpListener, TcpStream};

use super::api::Server;
use super::objects::PORT;

/// Forwards one connection to the pod. If this fails, the client finds its connection closed and dials again.
async fn carry(pods: Api<Pod>, pod: String, mut near: TcpStream) -> Option<()> {
    near.set_nodelay(true).ok()?;
    let mut forwarder = pods.portforward(&pod, &[PORT]).await.ok()?;
    let _ = tokio::io::copy_bidirectional(&mut near, &mut forwarder.take_stream(PORT)?).await;
    forwarder.abort();
    Some(())
}

/// Opens the tunnel, and returns its URL. The tunnel lasts as long as `server`.
pub(super) fn open(server: &Server, pod: String) -> Result<String, Failure> {
    let pods: Api<Pod> = Api::namespaced(server.client.clone(), &server.namespace);
    // Try forwarding once here, since later connections are made in the background and cannot report a refusal.
    match server.call(&format!("forward a port to the pod {pod}"), None, pods.portforward(&pod, &[PORT])) {
        Ok(forwarder) => forwarder.iter().for_each(|forwarder| forwarder.abort()),
        Err(Failure::Usage(not_running)) => return Err(Failure::Unreachable(not_running)),
        Err(failure) => return Err(failure),
    }
    let fault = |error| Failure::Fault(format!("cannot listen on loopback: {error}"));
    let listener = server.runtime.block_on(TcpListener::bind("127.0.0.1:0")).map_err(fault)?;
    let address = listener.local_addr().map_err(fault)?;
    server.runtime.spawn(async move {
        loop {
            match listener.accept().await {
                Ok((near, _)) => drop(tokio::spawn(carry(pods.clone(), pod.clone(), near))),
                Err(_) => tokio::time::sleep(std::time::Duration::from_millis(100)).await,
            }
        }
    });
    Ok(format!("https://{address}"))
}
