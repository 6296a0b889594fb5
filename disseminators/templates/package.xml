<assetActions xmlns="{{ namespace }}" objid="{{ package.objid }}" type="{{ package.type }}"{% if embedded %} xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="{{ namespace }} {{ base }}/schemas/asset-actions.xsd"{% endif %}>
{% for group in package.groups %}
  <actionGroup name="{{ group.name }}" label="{{ group.label }}">
  {% for action in group.actions %}
    {% if extended %}
    <action name="{{ action.name }}" label="{{ action.label }}" format="{{ action.format }}" uri="{{ action.uri }}" access="{{ action.access }}"{% if action.groups %} groups="{{ action.groups|join(" ") }}"{% endif %}{% if action.embargo_until %} embargoUntil="{{ action.embargo_until }}"{% endif %}{% if action.rights %} rights="{{ action.rights }}"{% endif %}>
      {% for name, words in action.parameters|items %}
      <parameter name="{{ name }}"{% if words %} values="{{ words|join(" ") }}"{% endif %}/>
      {% endfor %}
    </action>
    {% else %}
    <action name="{{ action.name }}" label="{{ action.label }}" format="{{ action.format }}" uri="{{ action.uri }}"/>
    {% endif %}
  {% endfor %}
  </actionGroup>
{% endfor %}
</assetActions>
