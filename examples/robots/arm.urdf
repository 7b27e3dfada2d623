<?xml version="1.0"?>
<!-- A made-up arm of seven joints, which turn about z and y in turn. -->
<robot name="arm">
  <link name="link0">
    <inertial>
      <origin xyz="0 0 0.07" rpy="0 0 0"/>
      <mass value="5.0"/>
      <inertia ixx="0.03" iyy="0.03" izz="0.03" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <link name="link1">
    <inertial>
      <origin xyz="0 0.02 0.1" rpy="0 0 0"/>
      <mass value="4.2"/>
      <inertia ixx="0.09" iyy="0.08" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint1" type="revolute">
    <parent link="link0"/>
    <child link="link1"/>
    <origin xyz="0 0 0.15" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="120" velocity="4"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 -0.04 0.11" rpy="0 0 0"/>
      <mass value="3.8"/>
      <inertia ixx="0.06" iyy="0.05" izz="0.02" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="link1"/>
    <child link="link2"/>
    <origin xyz="0 0 0.2" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.9" upper="2.9" effort="120" velocity="4"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0 0.02 0.1" rpy="0 0 0"/>
      <mass value="3.1"/>
      <inertia ixx="0.05" iyy="0.045" izz="0.012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="link2"/>
    <child link="link3"/>
    <origin xyz="0 0 0.22" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="80" velocity="4"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0 -0.03 0.1" rpy="0 0 0"/>
      <mass value="2.6"/>
      <inertia ixx="0.035" iyy="0.03" izz="0.01" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint4" type="revolute">
    <parent link="link3"/>
    <child link="link4"/>
    <origin xyz="0.05 0 0.2" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.9" upper="2.9" effort="80" velocity="4"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0.015 0.09" rpy="0 0 0"/>
      <mass value="1.9"/>
      <inertia ixx="0.02" iyy="0.018" izz="0.006" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint5" type="revolute">
    <parent link="link4"/>
    <child link="link5"/>
    <origin xyz="-0.05 0 0.2" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="30" velocity="4"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0 0 0.04" rpy="0 0 0"/>
      <mass value="1.5"/>
      <inertia ixx="0.007" iyy="0.006" izz="0.004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint6" type="revolute">
    <parent link="link5"/>
    <child link="link6"/>
    <origin xyz="0 0 0.19" rpy="0 0 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.9" upper="2.9" effort="20" velocity="4"/>
  </joint>
  <link name="link7">
    <inertial>
      <origin xyz="0.02 0 0.06" rpy="0 0 0"/>
      <mass value="1.2"/>
      <inertia ixx="0.005" iyy="0.006" izz="0.003" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="joint7" type="revolute">
    <parent link="link6"/>
    <child link="link7"/>
    <origin xyz="0 0 0.09" rpy="0 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="10" velocity="4"/>
  </joint>
</robot>
