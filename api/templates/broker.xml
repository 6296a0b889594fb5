{% macro optional(item, names) %}{% for name in names if item[name] is not none %} {{ name }}="{{ item[name] }}"{% endfor %}{% endmacro %}
<?xml version="1.0" encoding="UTF-8"?>
<behaviors xmlns="urn:x-trilby:broker:1" pid="{{ pid }}" label="{{ label }}"{% if source %} source="{{ source }}" identifier="{{ identifier }}"{% endif %}>
{% for interface in interfaces %}
  <interface{{ optional(interface, ["name", "label", "binding", "mechanism", "structoid"]) }} default="{{ "true" if interface.default else "false" }}">
  {% for behavior in interface.behaviors %}
    <behavior{{ optional(behavior, ["name", "label", "format", "uri"]) }}{% if not behavior.parameters %}/{% endif %}>
    {% for parameter in behavior.parameters %}
      <parameter{{ optional(parameter, ["name", "label", "type", "default", "min", "max"]) }} required="{{ "true" if parameter.required else "false" }}"{% if parameter.one_of %} values="{{ parameter.one_of|join(" ") }}"{% endif %}/>
    {% endfor %}
    {% if behavior.parameters %}
    </behavior>
    {% endif %}
  {% endfor %}
  </interface>
{% endfor %}
</behaviors>

