{% macro write(roles, indent) %}
{% for role in roles %}
{{ indent }}<s:{{ role.role }}
{%- for key, name in [("qualifier", "qualifier"), ("label", "label"), ("datastream", "DSID"), ("method", "method"), ("url", "xlink:href"), ("media_type", "MIME")] if key in role %} {{ name }}="{{ role[key] }}"{% endfor %}
{% if "roles" in role %}>
{{ write(role.roles, indent ~ "  ") }}{{ indent }}</s:{{ role.role }}>
{% else %}/>
{% endif %}
{% endfor %}
{% endmacro %}
{% macro own(name, value) %}{% if value %} trilby:{{ name }}="{{ value }}"{% endif %}{% endmacro %}
<DigitalObject xmlns="http://www.cornell.edu/DO" xmlns:xlink="http://www.w3.org/1999/xlink" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:trilby="urn:x-trilby:digital-object" xsi:schemaLocation="http://www.cornell.edu/DO {{ base }}/schemas/digital-object.xsd" DigitalObjectID="{{ id }}"{{ own("model", model) }}{{ own("access", access) }}>
{% if description %}
  <Description>
{% for fragment in description %}
{{ fragment|safe }}
{% endfor %}
  </Description>
{% endif %}
{% for datastream in datastreams %}
  <DataStream DSID="{{ datastream.id }}"{{ own("access", datastream.access) }}>
    <MIME>{{ datastream.media_type }}</MIME>
    {% if datastream.label %}
    <descriptor>{{ datastream.label }}</descriptor>
    {% endif %}
    {% if datastream.base64 is none %}
    <bytes xlink:href="{{ datastream.url }}"/>
    {% else %}
    <bytes>{{ datastream.base64|safe }}</bytes>
    {% endif %}
  </DataStream>
{% endfor %}
{% for structoid in structoids %}
  <Structoid SID="{{ structoid.id }}" xsi:type="s:{{ structoid.xml_name }}" xmlns:s="{{ structoid.namespace }}">
    {% if structoid.label %}
    <descriptor>{{ structoid.label }}</descriptor>
    {% endif %}
{{ write(structoid.roles, "    ") }}  </Structoid>
{% endfor %}
{% for binding in bindings %}
  <Disseminator DID="{{ binding.id }}" StructoidID="{{ binding.structoid }}">
    {% if "label" in binding %}
    <descriptor>{{ binding.label }}</descriptor>
    {% endif %}
    <BehaviorInterfaceID>{{ binding.interface }}</BehaviorInterfaceID>
    <BehaviorMechanismID>{{ binding.mechanism }}</BehaviorMechanismID>
  </Disseminator>
{% endfor %}
</DigitalObject>
