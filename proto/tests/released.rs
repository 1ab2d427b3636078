//! Programs and stored states rely on every route, field and value in `released.txt`. Lines may only be added to it.

use std::collections::BTreeSet;

use prost::Message;
use prost_types::{DescriptorProto, EnumDescriptorProto, FileDescriptorSet};

fn describe_enums(scope: &str, enums: &[EnumDescriptorProto], lines: &mut BTreeSet<String>) {
    for definition in enums {
        lines.extend(
            definition
                .value
                .iter()
                .map(|value| format!("{scope}.{} {} = {}", definition.name(), value.name(), value.number())),
        );
    }
}

fn describe_messages(scope: &str, messages: &[DescriptorProto], lines: &mut BTreeSet<String>) {
    for message in messages {
        let scope = format!("{scope}.{}", message.name());
        for field in &message.field {
            let kind = field.type_name.clone().unwrap_or_else(|| format!("{:?}", field.r#type()));
            lines.insert(format!("{scope} {} = {}: {:?} {kind}", field.name(), field.number(), field.label()));
            // Protobuf makes each `optional` field a oneof of its own, so this also notices if a field stops being
            // optional, after which 0 could not be told from no value.
            let group = field.oneof_index.map(|index| message.oneof_decl[index as usize].name());
            lines.extend(group.map(|group| format!("{scope} {} is of the oneof {group}", field.name())));
        }
        describe_enums(&scope, &message.enum_type, lines);
        describe_messages(&scope, &message.nested_type, lines);
    }
}

#[test]
fn the_api_is_as_released() {
    let mut lines = BTreeSet::new();
    for file in FileDescriptorSet::decode(lockstep_proto::DESCRIPTORS).unwrap().file {
        describe_enums(file.package(), &file.enum_type, &mut lines);
        describe_messages(file.package(), &file.message_type, &mut lines);
        for (service, method) in
            file.service.iter().flat_map(|service| service.method.iter().map(move |method| (service, method)))
        {
            let streams =
                [method.client_streaming(), method.server_streaming()].map(|is| if is { "stream " } else { "" });
            let (route, input, output) =
                (format!("{}/{}", service.name(), method.name()), method.input_type(), method.output_type());
            lines.insert(format!("{}.{route}({}{input}) {}{output}", file.package(), streams[0], streams[1]));
        }
    }
    let released: BTreeSet<String> = include_str!("released.txt").lines().map(String::from).collect();
    assert_eq!(Vec::from_iter(released.difference(&lines)), [""; 0], "these were released, and must stay");
    let new: Vec<&str> = lines.difference(&released).map(String::as_str).collect();
    assert!(new.is_empty(), "add these to released.txt:\n{}", new.join("\n"));
}
