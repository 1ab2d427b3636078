//! A stand-in for a Kubernetes API server on loopback, after "Kubernetes API Concepts": `Status` bodies, 409 for a name
//! that is taken, lists in pages, preconditions, and the port-forwarding channels of `v4.channel.k8s.io`.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde_json::{Value, json};
use tungstenite::handshake::derive_accept_key;
use tungstenite::protocol::Role;
use tungstenite::{Message, WebSocket};

use super::Home;
use super::kubelet::Kubelet;

const TOKEN: &str = "token-of-the-test";
const NAMESPACE: &str = "chips";
/// The number of objects in one page of a list. A real server may also send fewer than the client asked for. The label
/// filter applies after a page has been cut, so some pages are empty.
const PAGE: usize = 2;

/// An injected failure: the next `times` calls whose method and path start with `call` get the HTTP status `code`.
pub struct Fault {
    pub call: &'static str,
    pub code: u16,
    pub times: usize,
    /// Whether the server carries out the call although it answers with an error.
    pub takes_effect: bool,
}

pub struct State {
    /// The stored objects, keyed by the plural of their kind (such as `pods`) and their name.
    pub objects: BTreeMap<(String, String), Value>,
    pub faults: Vec<Fault>,
    pub kubelet: Kubelet,
    /// The calls received so far, each as `METHOD plural/name`, with ` continued` appended for a later page of a list.
    pub calls: Vec<String>,
}

pub struct ApiServer(Arc<Mutex<State>>);

struct Request {
    method: String,
    path: String,
    query: BTreeMap<String, String>,
    headers: BTreeMap<String, String>,
    body: Value,
}

fn read_request(stream: &mut impl BufRead) -> Option<Request> {
    let head: Vec<String> = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let [method, target, _] = head.first()?.split(' ').collect::<Vec<_>>()[..] else { return None };
    let (path, query) = target.split_once('?').unwrap_or((target, ""));
    let pair =
        |text: &str, mark| text.split_once(mark).map(|(key, value)| (key.to_lowercase(), value.replace("%3D", "=")));
    let headers: BTreeMap<_, _> = head[1..].iter().filter_map(|line| pair(line, ": ")).collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    stream.read_exact(&mut body).ok()?;
    let (query, body) =
        (query.split('&').filter_map(|parameter| pair(parameter, "=")).collect(), serde_json::from_slice(&body));
    Some(Request { method: method.into(), path: path.into(), query, headers, body: body.unwrap_or_default() })
}

fn status(code: u16, message: &str) -> (u16, Value) {
    let reasons =
        [(401, "Unauthorized"), (403, "Forbidden"), (404, "NotFound"), (409, "AlreadyExists"), (410, "Expired")];
    let reason = reasons.iter().find(|known| known.0 == code).map_or("", |known| known.1);
    let body = json!({
        "kind": "Status", "apiVersion": "v1", "metadata": {}, "status": "Failure", "message": message, "reason": reason,
        "code": code,
    });
    (code, body)
}

impl State {
    pub fn put(&mut self, plural: &str, mut object: Value) -> Value {
        object["metadata"]["uid"] = json!(format!("uid-{}", fastrand::u64(..)));
        self.objects.insert((plural.into(), object["metadata"]["name"].as_str().unwrap().into()), object.clone());
        object
    }

    pub fn all(&mut self, plural: &str) -> Vec<&mut Value> {
        self.objects
            .iter_mut()
            .filter(|((stored_plural, _), _)| stored_plural == plural)
            .map(|(_, object)| object)
            .collect()
    }

    fn list(&mut self, plural: &str, query: &BTreeMap<String, String>) -> (u16, Value) {
        let (key, value) = query["labelselector"].split_once('=').unwrap();
        assert!(query.contains_key("limit"));
        let mut rest = self.all(plural);
        rest.retain(|object| object["metadata"]["name"].as_str() > query.get("continue").map(String::as_str));
        let next = (rest.len() > PAGE).then(|| rest[PAGE - 1]["metadata"]["name"].clone()).unwrap_or(json!(""));
        let items: Vec<_> =
            rest.into_iter().take(PAGE).filter(|object| object["metadata"]["labels"][key] == value).collect();
        (200, json!({"kind": "List", "apiVersion": "v1", "metadata": {"continue": next}, "items": items}))
    }

    fn create(&mut self, plural: &str, object: &Value) -> (u16, Value) {
        let name = object["metadata"]["name"].as_str().unwrap();
        if self.objects.contains_key(&(plural.into(), name.into())) {
            return status(409, &format!("{plural} \"{name}\" already exists"));
        }
        self.kubelet.admit(object).into_iter().for_each(|pod| drop(self.put("pods", pod)));
        (201, self.put(plural, object.clone()))
    }

    fn delete(&mut self, plural: &str, name: &str, options: &Value) -> (u16, Value) {
        let key = (plural.into(), name.into());
        let Some(object) = self.objects.get(&key).cloned() else { return status(404, "not found") };
        if options["preconditions"].get("uid").is_some_and(|uid| *uid != object["metadata"]["uid"]) {
            return status(409, "Precondition failed");
        }
        self.objects.remove(&key);
        // Deleting a Job leaves its pods running, unless the request has a propagation policy that deletes them too.
        if plural == "statefulsets" || (plural == "jobs" && options["propagationPolicy"] == "Background") {
            self.kubelet.evict(name);
            self.objects.retain(|_, dependant| dependant["metadata"]["ownerReferences"][0]["name"] != name);
        }
        (200, object)
    }

    /// Returns the HTTP status and the body of the answer. Status 101 tells the caller to forward the connection to the
    /// port in the body.
    fn answer(&mut self, Request { method, path, query, headers, body }: &Request) -> (u16, Value) {
        if headers.get("authorization") != Some(&format!("Bearer {TOKEN}")) {
            return status(401, "Unauthorized");
        }
        let (group, rest) = path.split_once("/namespaces/").unwrap();
        let (namespace, rest) = rest.split_once('/').unwrap();
        let parts: Vec<&str> = rest.split('/').collect();
        let expected_group = match parts[0] {
            "jobs" => "/apis/batch/v1",
            "statefulsets" => "/apis/apps/v1",
            "networkpolicies" => "/apis/networking.k8s.io/v1",
            _ => "/api/v1",
        };
        assert_eq!(group, expected_group);
        let call = format!("{method} {rest}{}", if query.contains_key("continue") { " continued" } else { "" });
        let fault = self.faults.iter_mut().find(|fault| fault.times > 0 && call.starts_with(fault.call));
        let fault = fault.map(|fault| (fault.times -= 1, fault.code, fault.takes_effect));
        self.calls.push(call);
        let refusal = fault.map(|(_, code, _)| status(code, "the test says no"));
        let answer = match (&**method, &parts[..]) {
            _ if fault.is_some_and(|(.., takes_effect)| !takes_effect) => (0, Value::Null),
            ("GET", [plural]) => self.list(plural, query),
            ("POST", _) if namespace != NAMESPACE => status(404, &format!("namespaces \"{namespace}\" not found")),
            ("POST", [plural]) => self.create(plural, body),
            ("DELETE", [plural, name]) => self.delete(plural, name, body),
            ("GET", ["pods", name, "portforward"]) if self.objects.contains_key(&("pods".into(), name.to_string())) => {
                (101, json!(self.kubelet.port()))
            }
            _ => status(404, "not found"),
        };
        refusal.unwrap_or(answer)
    }
}

/// Relays data between the client's WebSocket and the pod's port. Channel 0 carries the data and channel 1 the errors,
/// and the first message on each is the port's number.
fn forward(mut client: TcpStream, request: &Request, port: u16) -> Option<()> {
    let accept = derive_accept_key(request.headers["sec-websocket-key"].as_bytes());
    let head = "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
        Sec-WebSocket-Protocol: v4.channel.k8s.io";
    client.write_all(format!("{head}\r\nSec-WebSocket-Accept: {accept}\r\n\r\n").as_bytes()).ok()?;
    let [mut up, mut down] =
        [client.try_clone().ok()?, client].map(|stream| WebSocket::from_raw_socket(stream, Role::Server, None));
    let asked = request.query["ports"].parse::<u16>().ok().filter(|&port| port == 7117)?.to_le_bytes();
    (0..2).try_for_each(|channel| down.send(Message::binary([&[channel][..], &asked].concat()))).ok()?;
    let mut pod = TcpStream::connect(("127.0.0.1", port)).ok()?;
    pod.set_nodelay(true).ok()?;
    let mut inward = pod.try_clone().ok()?;
    std::thread::spawn(move || {
        while let Ok(Message::Binary(bytes)) = up.read()
            && inward.write_all(&bytes[1..]).is_ok()
        {}
        inward.shutdown(Shutdown::Both)
    });
    let mut buffer = [0; 16384];
    while let Ok(length @ 1..) = pod.read(&mut buffer[1..]) {
        down.send(Message::binary(buffer[..=length].to_vec())).ok()?;
    }
    down.close(None).ok()
}

impl ApiServer {
    /// Starts the server, and writes a kubeconfig into `home` that points to it.
    pub fn start(home: &Home) -> ApiServer {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let config = json!({
            "apiVersion": "v1", "kind": "Config", "current-context": "test",
            "clusters": [{"name": "test", "cluster": {"server": format!("http://{}", listener.local_addr().unwrap())}}],
            "users": [{"name": "test", "user": {"token": TOKEN}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test", "namespace": NAMESPACE}}],
        });
        home.0.write("kubeconfig", config.to_string());
        let (objects, faults, calls) = Default::default();
        let state = Arc::new(Mutex::new(State { objects, faults, calls, kubelet: Kubelet::new() }));
        let weak = Arc::downgrade(&state);
        std::thread::spawn(move || {
            for (stream, state) in listener.incoming().map_while(|stream| stream.ok().zip(weak.upgrade())) {
                let state = Arc::downgrade(&state);
                std::thread::spawn(move || {
                    stream.set_nodelay(true).ok()?;
                    let request = read_request(&mut BufReader::new(&stream))?;
                    let (code, body) = ApiServer(state.upgrade()?).state().answer(&request);
                    if code == 101 {
                        return forward(stream, &request, body.as_u64()? as u16);
                    }
                    let (body, head) = (body.to_string(), "Content-Type: application/json\r\nConnection: close");
                    let reply = format!("HTTP/1.1 {code} -\r\n{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
                    (&stream).write_all(reply.as_bytes()).ok()
                });
            }
        });
        ApiServer(state)
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn fail(&self, call: &'static str, code: u16, times: usize) {
        self.state().faults.push(Fault { call, code, times, takes_effect: false });
    }

    /// Lists the stored objects, each as `plural/name`.
    pub fn names(&self) -> Vec<String> {
        self.state().objects.keys().map(|(plural, name)| format!("{plural}/{name}")).collect()
    }
}
